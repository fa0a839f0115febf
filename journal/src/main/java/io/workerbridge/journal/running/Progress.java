package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.directory.JournalPosition;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The counters that the journal's threads publish to each other. Each names its one writer. */
final class Progress {
    /** The appender's last sequence. */
    final AtomicLong last;
    /** The appender's last sequence whose document is closed, so that a tailer can read it. */
    final AtomicLong committed;
    /** The space that the appender has used up in this run. */
    final AtomicLong appendedBytes = new AtomicLong();
    /** The part of that which the appender wrote through a mapping, and so over zeros. */
    final AtomicLong mappedBytes = new AtomicLong();
    /** How often the appender has waited for the housekeeper. */
    final AtomicLong waits = new AtomicLong();
    /** The last sequence that the syncer has covered with an fsync. */
    final AtomicLong synced;
    /** The oldest sequence that the housekeeper keeps. */
    final AtomicLong first;
    /** The number of the housekeeper's next segment. */
    final AtomicLong nextSegment;
    /** Any thread may raise this. */
    final AtomicLong acknowledged;
    /** How often any tailer has fallen back on the scanner. */
    final AtomicLong scannerFallbacks = new AtomicLong();

    private final AtomicReference<@Nullable JournalException> failure = new AtomicReference<>();
    private final JournalException noHeap = JournalErrors.failure("a thread of the journal ran out of memory");

    Progress(JournalPosition recovered, long lastSequence) {
        last = new AtomicLong(lastSequence);
        committed = new AtomicLong(lastSequence);
        synced = new AtomicLong(recovered.synced());
        first = new AtomicLong(recovered.first());
        nextSegment = new AtomicLong(recovered.nextSegment());
        acknowledged = new AtomicLong(recovered.acknowledged());
    }

    boolean isAllAcknowledged() {
        return acknowledged.get() == last.get();
    }

    JournalPosition position() {
        return new JournalPosition(first.get(), acknowledged.get(), synced.get(), nextSegment.get());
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

    /** The same for a background thread, whose error may be that there is no heap left to word a reason. */
    void fail(Supplier<JournalException> cause) {
        try {
            fail(cause.get());
        } catch (OutOfMemoryError e) {
            fail(noHeap);
        }
    }
}
