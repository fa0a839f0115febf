package io.workerbridge.journal.running;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.NoSpaceException;
import io.workerbridge.journal.format.EntryFormat;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentHead;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.util.concurrent.locks.ReentrantLock;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.core.threads.InterruptedRuntimeException;
import net.openhft.chronicle.queue.ExcerptAppender;
import net.openhft.chronicle.wire.DocumentContext;
import net.openhft.chronicle.wire.UnrecoverableTimeoutException;
import net.openhft.chronicle.wire.WriteAfterEOFException;
import org.agrona.concurrent.UnsafeBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The end of the journal. It numbers entries, writes them into documents of Chronicle's {@link ExcerptAppender}, and
 * rolls to the spare segment. Its lock is the only one that an entry takes.
 *
 * <p>Entries share a document until any thread commits it. One that is written survives the death of the process even
 * before that, since recovery commits what is whole in an open document.
 */
final class Appender {
    /** How long entries may go to a file without a check that it is still there. */
    private static final long CHECK_INTERVAL_NS = MILLISECONDS.toNanos(10);

    final ReentrantLock lock = new ReentrantLock();

    private final Context context;
    private final Segments segments;
    private final Progress progress;
    private final FileMonitor monitor;
    private final Housekeeper housekeeper;
    private final Syncer syncer;
    private final EventWriter events;
    private final long maxBatchBytes;
    private final long marksFrom;
    /** The mapping of the live segment, as Chronicle gave it with the first document. */
    private final UnsafeBuffer block = new UnsafeBuffer();

    private @Nullable ExcerptAppender appender;
    private @Nullable DocumentContext document;
    private long wordPosition;
    private long latestNs;
    private long checkedNs = System.nanoTime() - CHECK_INTERVAL_NS;
    private long wakeAtMappedBytes;
    private boolean isClosed;

    /** @param mark covers the entries of earlier runs */
    Appender(Context context, FileMonitor monitor, Housekeeper housekeeper, Syncer syncer, TimeMark mark) {
        this.context = context;
        this.monitor = monitor;
        this.housekeeper = housekeeper;
        this.syncer = syncer;
        maxBatchBytes = maxBatchBytes(context.config());
        segments = context.segments();
        progress = context.progress();
        events = new EventWriter(context.identity().salt());
        marksFrom = mark.fromSequence();
        latestNs = mark.latestNs();
    }

    static long maxBatchBytes(JournalConfig config) {
        return Math.min(config.maxBytes() / 2, EntryFormat.MAX_PAYLOAD);
    }

    /** Appends all of a batch, or none if it does not fit, and returns the last sequence. */
    long append(Batch batch, boolean commits) {
        if (!lock.isHeldByCurrentThread()) {
            // Entering it a second time would cost three more fences.
            lock.lock();
            try {
                return append(batch, commits);
            } finally {
                lock.unlock();
            }
        }
        try {
            checkOpen();
            long space = spaceFor(batch);
            if (batch.size() > 0) {
                appendOrWait(batch, space);
            }
            if (commits) {
                commit();
            }
            return progress.last.getPlain();
        } catch (BatchException e) {
            commit();
            throw e.reason();
        }
    }

    /** Commits what is uncommitted. It does not wait for a thread that is appending. */
    void tryCommit() {
        if (progress.committed.get() != progress.last.get() && lock.tryLock()) {
            try {
                if (progress.failure() == null) {
                    commit();
                }
            } finally {
                lock.unlock();
            }
        }
    }

    /** Ends the live segment, if it has an entry and nobody is appending, and returns whether it did. */
    boolean trySeal() {
        if (!lock.tryLock()) {
            return false;
        }
        try {
            Segment live = segments.live;
            return live != null && !live.open().isEmpty() && seal(live);
        } finally {
            lock.unlock();
        }
    }

    /** Refuses further appends, and ends the live segment unless its file is no longer ours. */
    void close() {
        lock.lock();
        try {
            isClosed = true;
            Segment live = segments.live;
            if (live != null && !monitor.hasLostFiles()) {
                seal(live);
            }
        } finally {
            lock.unlock();
        }
    }

    /** With no room left, only retention can make some, and its last resort is the live segment. */
    private void appendOrWait(Batch batch, long space) {
        for (boolean hasWaited = false; !tryAppend(batch, space); hasWaited = true) {
            commit();
            boolean canFreeLive =
                    progress.isAllAcknowledged() && housekeeper.report().mayDelete();
            if (hasWaited && !(canFreeLive && trySeal())) {
                throw new NoSpaceException(housekeeper.report().shortage());
            }
            progress.waits.incrementAndGet();
            housekeeper.awaitRound(space);
            checkOpen();
        }
    }

    /** Returns false, having appended nothing, if the journal may not grow or a system call fails. */
    private boolean tryAppend(Batch batch, long space) {
        Segment target = segments.targetFor(space);
        if (target == null) {
            return false;
        }
        OpenSegment open = target.open();
        try {
            if (open.remaining() < space && !grow(open, space, batch.size() == 1)) {
                return false;
            }
            long nanoTime = batch.nanoTime();
            if (!target.equals(segments.live)) {
                roll(target);
            } else if (Math.abs(nanoTime - checkedNs) >= CHECK_INTERVAL_NS) {
                checkedNs = nanoTime;
                monitor.checkLive(open);
            }
            write(target, batch, context.wallClock().at(nanoTime));
            return true;
        } catch (IOException e) {
            // The housekeeper meets the same failure, and judges it.
            return false;
        } catch (BatchException e) {
            throw e;
        } catch (RuntimeException | Error e) {
            throw fail(e);
        }
    }

    /**
     * Writes the zeros that the housekeeper has not, since a mapped write must never meet a full disk. A large body
     * needs none, unless it is one of several entries that must all fit.
     */
    private boolean grow(OpenSegment open, long space, boolean isAlone) throws IOException {
        long elsewhere = Math.max(0, segments.preparedBytes() - open.remaining());
        long free = housekeeper.report().freeBytesAt(progress.appendedBytes.getPlain()) - elsewhere;
        if (free < space) {
            return false;
        }
        if (isAlone && space > EventWriter.MOST_MAPPED_BYTES) {
            open.prepare(open.position() + EventWriter.PREFIX_SPACE);
        } else {
            open.prepareWholeWrite(open.position() + space, open.position() + free);
        }
        return true;
    }

    private void write(Segment live, Batch batch, long nowNs) throws IOException {
        OpenSegment open = live.open();
        latestNs = Math.max(latestNs, nowNs);
        for (int i = 0; i < batch.size(); i++) {
            long before = open.position();
            if (before - wordPosition >= EventWriter.FULL_DOCUMENT_BYTES) {
                commit();
            }
            if (document == null) {
                checkLastDocument(open);
                document = openDocument(open, false);
            }
            long sequence = progress.last.getPlain() + 1;
            int start = (int) Math.max(before, wordPosition + Framing.WORD);
            long end = (long) start + events.write(block, open, start, sequence, nowNs, batch, i);
            open.onWritten(end);
            progress.last.setRelease(sequence);
            count(end - before);
        }
    }

    /** Wakes the housekeeper each time that a step of its zeros has been used. */
    private void count(long bytes) {
        progress.appendedBytes.setRelease(progress.appendedBytes.getPlain() + bytes);
        if (bytes <= EventWriter.MOST_MAPPED_BYTES) {
            long mapped = progress.mappedBytes.getPlain() + bytes;
            progress.mappedBytes.setRelease(mapped);
            if (mapped >= wakeAtMappedBytes) {
                wakeAtMappedBytes = mapped + housekeeper.report().budget().stepBytes();
                housekeeper.wake();
            }
        }
    }

    /** Closes the open document, if there is one, so that tailers see its entries. */
    private void commit() {
        DocumentContext open = document;
        if (open == null) {
            return;
        }
        document = null;
        try {
            OpenSegment live = requireNonNull(segments.live).open();
            if (live.position() > wordPosition) {
                EventWriter.bytesOf(open).writeSkip(live.position() - wordPosition - Framing.WORD);
                open.close();
                live.onCommitted(wordPosition);
            } else {
                rollBack(open);
            }
        } catch (RuntimeException | Error e) {
            throw fail(e);
        }
        progress.committed.setRelease(progress.last.getPlain());
        syncer.onCommit();
    }

    /** Has Chronicle end the live segment, if there is one, and roll to the next, which begins with a mark. */
    private void roll(Segment next) throws IOException {
        OpenSegment open = next.open();
        try {
            open.reveal();
        } catch (IOException e) {
            // The housekeeper tries again. Tailers may then skip to the spare, so nothing more may come before it.
            trySeal();
            throw e;
        }
        monitor.checkLive(open);
        commit();
        context.queue().advanceClockTo(open.store.cycle());
        appender = appender != null ? appender : context.queue().createAppender();
        try (DocumentContext metadata = openDocument(open, true)) {
            int blockBytes = context.queue().writeBlockBytes;
            EventWriter.writeMark(metadata, new TimeMark(marksFrom, latestNs), open, block, blockBytes);
        }
        // Chronicle is done with the old segment before the housekeeper may close it.
        Segment old = segments.live;
        if (old != null) {
            onSealed(old);
        }
        next.firstSequence = progress.last.getPlain() + 1;
        next.begunNs = context.nanoClock().getAsLong();
        segments.roll();
        housekeeper.wake();
    }

    /** Ends a segment without a roll. Closing Chronicle's appender unmaps the file, so that deleting it frees disk. */
    private boolean seal(Segment live) {
        commit();
        try (ExcerptAppender ended = requireNonNull(appender)) {
            appender = null;
            live.open().store.writeEOF(requireNonNull(ended.wire()), 0);
        } catch (RuntimeException | Error e) {
            throw fail(e);
        }
        onSealed(live);
        return true;
    }

    private void onSealed(Segment old) {
        // Its unused zeros were counted as free.
        progress.appendedBytes.setRelease(
                progress.appendedBytes.getPlain() + old.open().remaining());
        segments.live = null;
        old.sealedNs = context.nanoClock().getAsLong();
        old.lastSequence = progress.last.getPlain();
    }

    /**
     * Chronicle finds its place from the header's pointer to the last document, and that document's length word. If
     * either is damaged it lands inside a stored entry, and may overwrite four bytes there.
     */
    private void checkLastDocument(OpenSegment open) {
        long last = open.lastDocument();
        if (last == 0
                || (block.getLong(SegmentHead.LAST_WORD, LITTLE_ENDIAN) == last
                        && block.getInt((int) last, LITTLE_ENDIAN) == open.position() - last - Framing.WORD)) {
            return;
        }
        boolean isForeign = block.getInt((int) Framing.align(open.position())) != Framing.UNCOMMITTED;
        throw monitor.failure(isForeign ? context.queue().foreignAppend() : open.file.path() + " was damaged");
    }

    private DocumentContext openDocument(OpenSegment open, boolean isMetadata) {
        DocumentContext opened;
        try {
            opened = requireNonNull(appender).writingDocument(isMetadata);
        } catch (WriteAfterEOFException | UnrecoverableTimeoutException | InterruptedRuntimeException e) {
            // Someone has ended the segment, or holds the write lock.
            throw monitor.failure(context.queue().foreignAppend());
        }
        wordPosition = Framing.align(open.position());
        Bytes<?> bytes = EventWriter.bytesOf(opened);
        if (bytes.writePosition() != wordPosition + Framing.WORD) {
            rollBack(opened);
            throw monitor.failure(context.queue().foreignAppend());
        }
        // Chronicle allows a document a quarter of the block, but the whole segment lies in one.
        bytes.writeLimit(bytes.capacity());
        return opened;
    }

    private long spaceFor(Batch batch) {
        long space = EventWriter.spaceFor(batch);
        if (space > maxBatchBytes) {
            throw new IllegalArgumentException(
                    space + " bytes are too many for one append; this journal takes " + maxBatchBytes);
        }
        return space;
    }

    /** A mapping faults when its file is truncated. Check the file first, since that gives a clearer error. */
    private JournalException fail(Throwable cause) {
        Segment live = segments.live;
        if (live != null) {
            monitor.checkLive(live.open());
        }
        return progress.fail(
                cause instanceof JournalException explained
                        ? explained
                        : JournalErrors.failure("cannot append sequence " + (progress.committed.get() + 1), cause));
    }

    private void checkOpen() {
        JournalException failure = progress.failure();
        if (failure != null) {
            throw JournalErrors.failure("the journal has failed", failure);
        }
        if (isClosed) {
            throw new IllegalStateException("the journal is closed");
        }
    }

    private static void rollBack(DocumentContext open) {
        open.rollbackOnClose();
        open.close();
    }
}
