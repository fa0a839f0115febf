package io.workerbridge.journal.writer;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.JournalDamagedException;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.NoSpaceException;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.catalog.FileMonitor;
import io.workerbridge.journal.catalog.LiveSegment;
import io.workerbridge.journal.catalog.Progress;
import io.workerbridge.journal.catalog.Segment;
import io.workerbridge.journal.catalog.WallClock;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.directory.WriterLock;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.EntryFormat;
import io.workerbridge.journal.queue.ChronicleRuntime;
import io.workerbridge.journal.queue.QueueAppender;
import io.workerbridge.journal.queue.ResultQueue;
import io.workerbridge.journal.reader.SegmentSearch;
import io.workerbridge.journal.recovery.Recovery;
import io.workerbridge.journal.space.Budget;
import io.workerbridge.journal.space.FreeSpace;
import io.workerbridge.journal.space.SpaceManager;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * The one writer of a journal's directory. Any thread may call any method.
 *
 * <p>An entry that was appended survives the death of the process, and is never deleted until it is acknowledged.
 */
public final class Journal implements AutoCloseable {
    /** More than the state files and two empty segments take. */
    private static final long FIXED_BYTES = 256 << 10;

    private final JournalFiles files;
    private final SyncMode sync;
    private final WriterLock lock;
    private final Recovery recovery;
    private final Progress progress;
    private final ResultQueue queue;
    private final Catalog catalog;
    private final LiveSegment live;
    private final FileMonitor monitor;
    private final Appender appender;
    private final SpaceManager space;
    private final Syncer syncer;
    private final int maxBodyBytes;
    private final WallClock clock = new WallClock();
    private final AtomicBoolean closed = new AtomicBoolean();

    /** Whatever it opens goes on a list, for the caller to close if it throws. */
    private Journal(JournalConfig config, JournalFiles files, LongConsumer onSynced, Deque<AutoCloseable> opened)
            throws IOException {
        this.files = files;
        sync = config.sync();
        maxBodyBytes = (int) Math.min(config.maxBytes() / 4, 512 << 20);

        lock = WriterLock.acquire(files);
        opened.push(lock);
        recovery = Recovery.of(files, clock.nowNs());
        progress = new Progress(files, recovery.position(), recovery.lastSequence());
        opened.push(progress);
        long maxBatchBytes = Math.min(config.maxBytes() / 2, EntryFormat.MAX_PAYLOAD);
        queue = new ResultQueue(
                files, Math.max(maxBatchBytes, Budget.of(config.maxBytes()).segmentBytes()));
        catalog = new Catalog(recovery.segments());
        monitor = new FileMonitor(files, lock, recovery.identity(), queue, catalog, progress);
        opened.push(monitor);
        QueueAppender queueAppender =
                new QueueAppender(queue, recovery.identity().salt());
        live = new LiveSegment(queueAppender, catalog, progress, monitor, clock, recovery.timeMark());
        space = new SpaceManager(config, files, queue, catalog, live, progress, monitor);
        appender = new Appender(live, catalog, progress, space, maxBatchBytes);
        syncer = new Syncer(sync, files, catalog, live, progress, monitor, onSynced);
    }

    /**
     * Opens or makes a journal, and begins a run.
     *
     * @throws JournalDamagedException if an entry that was synced and is not acknowledged cannot be read
     * @throws JournalException if another writer has it, its format is newer, or its files cannot be used
     */
    public static Journal open(JournalConfig config) {
        return open(config, Disk.REAL);
    }

    /** The same, telling how many nanoseconds each fsync of entries took. */
    public static Journal open(JournalConfig config, LongConsumer onSynced) {
        return open(config, Disk.REAL, onSynced);
    }

    /** Throws a {@link JournalException} that names the JVM flags which are missing, if any are. */
    public static void checkRuntime() {
        ChronicleRuntime.prepare();
    }

    /** The same, on a disk that a test can watch or fail. */
    public static Journal open(JournalConfig config, Disk disk) {
        return open(config, disk, durationNs -> {});
    }

    /** A journal that works on its files only when a caller waits for that, so that a simulation can be repeated. */
    public static Journal openWithoutBackgroundWork(JournalConfig config, Disk disk) {
        return open(config, disk, durationNs -> {}, journal -> journal.space.awaitRound(0));
    }

    private static Journal open(JournalConfig config, Disk disk, LongConsumer onSynced) {
        return open(config, disk, onSynced, journal -> {
            journal.syncer.start();
            journal.space.start(journal.clock);
        });
    }

    private static Journal open(JournalConfig config, Disk disk, LongConsumer onSynced, Consumer<Journal> start) {
        ChronicleRuntime.prepare();
        Deque<AutoCloseable> opened = new ArrayDeque<>();
        try {
            if (!config.directory().isAbsolute()
                    && !Files.isDirectory(Path.of("").toAbsolutePath())) {
                throw JournalErrors.failure(
                        "the working directory is gone, or this locale cannot spell its name; try LC_ALL=C.UTF-8");
            }
            disk.makeDirectory(config.directory());
            Journal journal = new Journal(config, new JournalFiles(config.directory(), disk), onSynced, opened);
            opened.clear();
            opened.push(journal);
            start.accept(journal);
            journal.checkHealth();
            opened.clear();
            return journal;
        } catch (IOException e) {
            throw JournalErrors.failure("cannot open the journal in " + config.directory(), e);
        } finally {
            CloseHelper.quietCloseAll(opened);
        }
    }

    /** A random number, never 0, that tells this journal from others. */
    public long id() {
        return recovery.identity().id();
    }

    /** The number of this run. */
    public long run() {
        return recovery.identity().currentRun();
    }

    /** Whether a run is one of this journal's. One that a restore has taken away is not. */
    public boolean knowsRun(long run) {
        return recovery.identity().indexOfRun(known -> known.number() == run) >= 0;
    }

    /**
     * The lowest sequence that may have been reused since a run: {@link Long#MAX_VALUE} for this run, and 0 if that is
     * unknown. Of the runs that a restore removed, it is known only for the first.
     */
    public long firstSequenceAfterRun(long run) {
        Identity identity = recovery.identity();
        int index = identity.indexOfRun(known -> known.number() == run);
        if (index < 0) {
            index = identity.indexOfRun(known -> known.isFollowedBy(run) && known.number() != run());
        }
        return index < 0 ? 0 : identity.firstSequenceAfter(index);
    }

    /** The last sequence that was given out, or 0. */
    public long lastSequence() {
        return progress.last();
    }

    /** The last sequence that a tailer can reach. It is the last sequence, unless damage took the end. */
    public long lastStoredSequence() {
        long last = progress.last();
        return last > recovery.lastSequence() ? last : recovery.lastStoredSequence();
    }

    /** How many entries a tailer would give now, from a sequence that retention has left. */
    public long countFrom(long sequence) {
        return recovery.identity().countNotLost(new SequenceRange(sequence, lastStoredSequence()));
    }

    /** The last sequence that was acknowledged, or 0. */
    public long acknowledgedSequence() {
        return progress.acknowledged();
    }

    /** The last sequence that would survive a power cut, or 0. */
    public long syncedSequence() {
        return progress.synced();
    }

    /** Whether entries are held back from tailers until the next fsync. */
    public boolean isAwaitingSync() {
        return sync == SyncMode.ALWAYS && progress.committed() > progress.synced();
    }

    /** The age of the oldest unacknowledged entry, zero if there is none, or null if it cannot be read now. */
    public @Nullable Duration backlogAge() {
        long sequence = progress.acknowledged() + 1;
        if (sequence > lastStoredSequence()) {
            return Duration.ZERO;
        }
        List<SegmentFile> segments =
                catalog.from(sequence, 2).stream().map(Segment::file).toList();
        try (EntryDecoder decoder = new EntryDecoder(recovery.identity().salt())) {
            OptionalLong timeNs = new SegmentSearch(files, segments, decoder).timeNs(sequence);
            return timeNs.isPresent() ? Duration.ofNanos(Math.max(0, clock.nowNs() - timeNs.getAsLong())) : null;
        } catch (IOException e) {
            return null;
        }
    }

    /** The largest body that is sure to fit once older entries are acknowledged. */
    public int maxBodyBytes() {
        return maxBodyBytes;
    }

    /** The largest body that would fit once everything is acknowledged, on the disk at its emptiest lately. */
    public long fittingBodyBytes() {
        return Math.max(0, space.report().peakCapacityBytes() - FIXED_BYTES);
    }

    /** The disk that the journal took a moment ago. */
    public long diskBytes() {
        return space.report().usedBytes();
    }

    /** About how much of {@link #diskBytes} is acknowledged, and will be deleted when space is short. */
    public long deletableBytes() {
        return space.report().deletableBytes();
    }

    /** About how many more bytes can be appended before anything must be deleted. */
    public long freeBytes() {
        return Math.max(0, space.report().fullAt() - catalog.appendedBytes());
    }

    /** Why no new work should begin, or null if there is space. What space is left then is for work under way. */
    public @Nullable String shortage() {
        FreeSpace.Report report = space.report();
        if (report.fullAt() - catalog.appendedBytes() > report.budget().reserveBytes()) {
            return null;
        }
        if (!report.low() || report.acknowledged() != progress.acknowledged()) {
            space.awaitRound(0);
            report = space.report();
        }
        return report.low() ? report.shortage() : null;
    }

    /**
     * Appends entries with consecutive sequences, commits them, and returns the last of them.
     *
     * @throws NoSpaceException if they do not all fit; none was appended
     * @throws IllegalArgumentException if they could never all fit; none was appended
     * @throws IllegalStateException if the journal is closed
     */
    public long append(Batch batch) {
        long last = appender.append(batch, true);
        syncer.onCommit();
        return last;
    }

    /**
     * The same, but leaves their document open for more. They survive the death of the process all the same. Tailers
     * see them after the next {@link #commit} or {@link #append} on any thread, or else in about 100 ms.
     */
    public long appendUncommitted(Batch batch) {
        return appender.append(batch, false);
    }

    /**
     * Lets tailers see what is uncommitted. It never waits, and leaves the work to any thread that is appending now.
     */
    public void commit() {
        if (live.tryCommit()) {
            syncer.onCommit();
        }
    }

    /** Does the sync thread's work, for a journal that was opened without one. */
    public void pollSync(long nowNs) {
        syncer.poll(nowNs);
    }

    /** Says that the I/O thread has found nothing to do, so this is a good time for work in the background. */
    public void onIdle() {
        space.onIdle();
    }

    /** Lets the entries up to a sequence be deleted. The position is stored soon after, and never moves back. */
    public void acknowledge(long sequence) {
        if (sequence > progress.last()) {
            throw new IllegalArgumentException("sequence " + sequence + " is past the last, " + progress.last());
        }
        progress.acknowledge(sequence);
    }

    /** A tailer that starts at a sequence, or at the first after it that is still stored. Close it before this. */
    public JournalTailer tailer(long fromSequence) {
        return new JournalTailer(files, recovery.identity(), queue, catalog, progress, sync, fromSequence);
    }

    /** Looks now at whether the files are still in place, and gives the failure if the journal has one. */
    public @Nullable JournalException inspect() {
        space.awaitCheck();
        return progress.failure();
    }

    /** Throws the failure that stopped the journal, if there was one. Only opening it again can recover from that. */
    public void checkHealth() {
        JournalException failure = progress.failure();
        if (failure != null) {
            throw failure;
        }
    }

    /** Syncs everything and frees the directory. Closing again does nothing. */
    @Override
    @SuppressWarnings("try") // The resources are named only to be closed, last to first, whatever fails.
    public void close() {
        if (closed.getAndSet(true)) {
            return;
        }
        boolean interrupted = Thread.interrupted();
        try (lock;
                queue;
                progress;
                monitor;
                syncer;
                space) {
            live.close();
        } catch (IOException e) {
            throw JournalErrors.failure("cannot close the journal in " + files.directory(), e);
        } finally {
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
        }
    }
}
