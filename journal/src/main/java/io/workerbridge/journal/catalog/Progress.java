package io.workerbridge.journal.catalog;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.Position;
import io.workerbridge.journal.directory.StateFile;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** The live counterpart of {@link Position}, shared by the appender, the tailers and the background threads. */
public final class Progress implements AutoCloseable {
    private final StateFile file;
    private final AtomicLong last;
    private final AtomicLong committed;
    private final AtomicLong acknowledged;
    private final AtomicReference<@Nullable JournalException> failure = new AtomicReference<>();
    private final Object forcing = new Object();
    private volatile long first;
    private volatile long synced;
    private volatile long nextSegment;
    private volatile Position stored;
    private volatile Position forced;

    /** @param recovered what recovery has stored */
    public Progress(JournalFiles files, Position recovered, long lastSequence) throws IOException {
        first = recovered.first();
        synced = recovered.synced();
        nextSegment = recovered.nextSegment();
        last = new AtomicLong(lastSequence);
        committed = new AtomicLong(lastSequence);
        acknowledged = new AtomicLong(recovered.acknowledged());
        stored = recovered;
        forced = recovered;
        file = new StateFile(files.disk(), files.position());
    }

    public long first() {
        return first;
    }

    void first(long sequence) {
        first = Math.max(first, sequence);
    }

    public long last() {
        return last.get();
    }

    void last(long sequence) {
        last.setRelease(sequence);
    }

    /** The last sequence whose document is closed, so that a tailer can read it. */
    public long committed() {
        return committed.get();
    }

    void committed(long sequence) {
        committed.setRelease(sequence);
    }

    public long nextSegment() {
        return nextSegment;
    }

    /** For the one thread that makes segments. */
    public void nextSegment(long number) {
        nextSegment = number;
    }

    public long acknowledged() {
        return acknowledged.get();
    }

    public void acknowledge(long sequence) {
        acknowledged.accumulateAndGet(sequence, Math::max);
    }

    public long synced() {
        return synced;
    }

    public void synced(long sequence) {
        synced = sequence;
    }

    public @Nullable JournalException failure() {
        return failure.get();
    }

    /** Stops the journal for good, and gives the first reason that anyone had for it. */
    public JournalException fail(JournalException cause) {
        failure.compareAndSet(null, cause);
        return requireNonNull(failure.get());
    }

    /** Makes the position survive the process. */
    public synchronized void store() throws IOException {
        Position now = new Position(first, acknowledged.get(), synced, nextSegment);
        if (!now.equals(stored)) {
            file.write(now.toRecord());
            stored = now;
        }
    }

    /** Makes the position survive a power cut. */
    public void force() throws IOException {
        synchronized (forcing) {
            store();
            Position written = stored;
            if (!written.equals(forced)) {
                file.force();
                forced = written;
            }
        }
    }

    /** Writes and syncs the position even if it has not changed, so that a disk which has died says so. */
    public void probeDisk() throws IOException {
        synchronized (forcing) {
            synchronized (this) {
                file.write(stored.toRecord());
            }
            file.force();
        }
    }

    /** The last sequence whose acknowledgement would survive a power cut, so that its entry may be deleted. */
    public long durablyAcknowledged() {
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
}
