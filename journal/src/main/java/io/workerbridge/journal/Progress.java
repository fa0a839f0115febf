package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** The live counterpart of {@link Position}, shared by the appender, the tailers and the background threads. */
final class Progress implements AutoCloseable {
    private final StateFile file;
    private final AtomicLong last;
    private final AtomicLong acknowledged;
    private final AtomicReference<@Nullable JournalException> failure = new AtomicReference<>();
    private final Object forcing = new Object();
    private volatile long first;
    private volatile long synced;
    private volatile Position stored;
    private volatile Position forced;

    /** Makes a recovered position durable, before any sequence that it frees can be used again. */
    Progress(JournalFiles files, Position recovered, long lastSequence) throws IOException {
        first = recovered.first();
        synced = recovered.synced();
        last = new AtomicLong(lastSequence);
        acknowledged = new AtomicLong(recovered.acknowledged());
        stored = recovered;
        forced = recovered;
        file = openStored(files, recovered);
    }

    long first() {
        return first;
    }

    void first(long sequence) {
        first = Math.max(first, sequence);
    }

    long last() {
        return last.get();
    }

    void last(long sequence) {
        last.setRelease(sequence);
    }

    long acknowledged() {
        return acknowledged.get();
    }

    void acknowledge(long sequence) {
        acknowledged.accumulateAndGet(sequence, Math::max);
    }

    long synced() {
        return synced;
    }

    void synced(long sequence) {
        synced = sequence;
    }

    @Nullable
    JournalException failure() {
        return failure.get();
    }

    /** Stops the journal for good, and gives the first reason that anyone had for it. */
    JournalException fail(JournalException cause) {
        failure.compareAndSet(null, cause);
        return requireNonNull(failure.get());
    }

    /** Makes the position survive the process. */
    synchronized void store() throws IOException {
        Position now = new Position(first, acknowledged.get(), synced);
        if (!now.equals(stored)) {
            file.write(now.toRecord());
            stored = now;
        }
    }

    /** Makes the position survive a power cut. */
    void force() throws IOException {
        synchronized (forcing) {
            store();
            Position written = stored;
            if (!written.equals(forced)) {
                file.force();
                forced = written;
            }
        }
    }

    /** Up to which sequence no restart, even after a power cut, will look for the entries. */
    long forgotten() {
        return forced.acknowledged();
    }

    /** Whether the file is as it was last written here. */
    synchronized boolean isAsStored() throws IOException {
        return file.holds(stored.toRecord());
    }

    @Override
    public void close() {
        file.close();
    }

    private static StateFile openStored(JournalFiles files, Position position) throws IOException {
        try (StateFile file = new StateFile(files.disk, files.position())) {
            if (file.fits(position.toRecord())) {
                file.writeAndForce(position.toRecord());
            } else {
                position.create(files);
            }
        }
        return new StateFile(files.disk, files.position());
    }
}
