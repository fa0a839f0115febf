package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.QueueMetadata;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.WatchedFile;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.bytes.MappedBytes;
import net.openhft.chronicle.bytes.MappedFile;
import net.openhft.chronicle.core.io.BackgroundResourceReleaser;
import net.openhft.chronicle.core.values.LongValue;
import net.openhft.chronicle.queue.ExcerptAppender;
import net.openhft.chronicle.queue.ExcerptTailer;
import net.openhft.chronicle.queue.RollCycles;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * The journal's Chronicle Queue, in which each segment is a cycle. Its clock moves only when the appender is to roll.
 *
 * <p>It is opened twice. Tailers use the read-only one, since the other lengthens every file that it opens. The
 * housekeeper opens both, so that a journal starts even where the disk is too full to make them.
 */
final class ResultQueue implements AutoCloseable {
    static final RollCycles ROLL_CYCLE = RollCycles.FIVE_MINUTELY;

    /** Every segment fits in one mapping of this size, which costs a reader only address space. */
    static final int READ_BLOCK_BYTES = 1 << 30;

    /** The last in the year 9999, after which Chronicle's file names no longer sort. */
    private static final long MAX_CYCLE = 844_674_335;

    private final JournalFiles files;
    final int writeBlockBytes;
    private volatile long clockMs;
    private volatile @Nullable Opened opened;
    private volatile long lastCycle;
    private boolean hasMadeSegment;

    /** @param highestCycle the cycle that Chronicle's metadata tells every tailer is the last */
    private record Opened(
            SingleChronicleQueue writable,
            SingleChronicleQueue readOnly,
            WatchedFile metadata,
            LongValue highestCycle) {}

    /** @param maxEntriesBytes the most that the entries of one segment can take */
    ResultQueue(JournalFiles files, long maxEntriesBytes) {
        this.files = files;
        writeBlockBytes =
                (int) Math.min(Integer.MAX_VALUE / OpenSegment.HUGE_PAGE, maxEntriesBytes / OpenSegment.HUGE_PAGE + 2)
                        * OpenSegment.HUGE_PAGE;
    }

    /**
     * Makes a segment, with a higher number than any before it, for one thread. If that fails, the caller deletes what
     * there is of it.
     *
     * @param isHidden whether Chronicle's tailers are kept from it until it is revealed
     * @throws FileAlreadyExistsException if the file is there already, and so is not the caller's to delete
     */
    OpenSegment createSegment(SegmentFile segment, long capacity, boolean isHidden) throws IOException {
        if (segment.number() > MAX_CYCLE) {
            throw new IOException("there is no space left for segment numbers; start a new journal");
        }
        if (files.disk().exists(segment.path())) {
            throw new FileAlreadyExistsException(
                    segment.path().toString(), null, "someone else has put a segment there");
        }
        try {
            Opened queues = open();
            lastCycle = Math.max(lastCycle, segment.number());
            long highest = queues.highestCycle.getVolatileValue();
            try {
                OpenSegment made =
                        new OpenSegment(files.disk(), segment, queues.writable, queues.readOnly, capacity, isHidden);
                hasMadeSegment = true;
                return made;
            } finally {
                // Chronicle publishes each cycle as it is made, and a tailer takes all earlier ones for finished.
                if (isHidden) {
                    queues.highestCycle.compareAndSwapValue(segment.number(), highest);
                }
            }
        } catch (RuntimeException e) {
            throw new IOException("Chronicle cannot make " + segment.path() + ": " + e, e);
        }
    }

    /** Without room for a segment, tailers still need the queue. A scanner stands in if that cannot be opened. */
    void tryOpen() {
        CloseHelper.quietClose(this::open);
    }

    boolean hasMadeSegment() {
        return hasMadeSegment;
    }

    /** What another program has done to the queue that keeps it from being appended to, or null if none has. */
    @Nullable
    String interference() throws IOException {
        Opened queues = opened;
        if (queues == null) {
            return null;
        }
        String change = queues.metadata.change(QueueMetadata.PAGE_BYTES);
        if (change != null) {
            return queues.metadata.path() + " " + change;
        }
        return queues.writable.lastCycle() > lastCycle ? foreignAppend() : null;
    }

    /** Waits until Chronicle's own thread has unmapped and closed the segments that nobody uses. */
    void awaitReleases() {
        if (opened != null) {
            BackgroundResourceReleaser.releasePendingResources();
        }
    }

    @Override
    public void close() {
        Opened queues = opened;
        if (queues != null) {
            CloseHelper.closeAll(queues.highestCycle, queues.readOnly, queues.writable);
            awaitReleases();
            opened = null;
        }
    }

    /** Chronicle's channel to the file that some bytes map. Unlike an ordinary one, an interrupt does not close it. */
    static DiskFile channelOf(Disk disk, Bytes<?> bytes) {
        MappedFile file = ((MappedBytes) bytes).mappedFile();
        return disk.borrow(file.file().toPath(), file.raf().getChannel());
    }

    Disk disk() {
        return files.disk();
    }

    String foreignAppend() {
        return "another program's Chronicle appender wrote to " + files.queue();
    }

    /** Makes the appender roll to a cycle with its next document. */
    void advanceClockTo(long cycle) {
        clockMs = cycle * ROLL_CYCLE.lengthInMillis();
    }

    ExcerptAppender createAppender() {
        ExcerptAppender appender = requireNonNull(opened).writable.createAppender();
        appender.singleThreadedCheckDisabled(true);
        return appender;
    }

    /** A tailer that is in no cycle yet, or null if the queue could not be opened. */
    @Nullable
    ExcerptTailer createTailer() {
        Opened queues = opened;
        if (queues == null) {
            return null;
        }
        ChronicleRuntime.logWithoutBlocking();
        ExcerptTailer tailer = queues.readOnly.createTailer();
        tailer.singleThreadedCheckDisabled(true);
        return tailer;
    }

    private Opened open() throws IOException {
        Opened queues = opened;
        if (queues == null) {
            synchronized (ChronicleRuntime.LOADING) {
                queues = openQueues();
            }
        }
        return queues;
    }

    private Opened openQueues() throws IOException {
        ChronicleRuntime.logWithoutBlocking();
        files.disk().makeDirectory(files.queue());
        QueueMetadata.prepare(files.disk(), files.queue());
        WatchedFile metadata = WatchedFile.of(files.disk(), QueueMetadata.pathIn(files.queue()));
        SingleChronicleQueue writable = QueueBuilder.open(files.queue(), () -> clockMs, writeBlockBytes, false);
        SingleChronicleQueue readOnly = null;
        try {
            readOnly = QueueBuilder.open(files.queue(), () -> clockMs, READ_BLOCK_BYTES, true);
            // Chronicle falls back to a stand-in, and only warns, when it cannot open the metadata.
            if (writable.metaStore().readOnly() || readOnly.metaStore().readOnly()) {
                throw new IOException("Chronicle cannot open " + metadata.path());
            }
            lastCycle = writable.lastCycle();
            Opened queues = new Opened(
                    writable, readOnly, metadata, writable.metaStore().acquireValueFor("listing.highestCycle"));
            opened = queues;
            return queues;
        } catch (IOException | RuntimeException e) {
            CloseHelper.quietCloseAll(readOnly, writable);
            throw e;
        }
    }
}
