package io.workerbridge.journal;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicBoolean;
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
    private final Segments segments;
    private final Guard guard;
    private final Appender appender;
    private final SpaceKeeper keeper;
    private final Syncer syncer;
    private final int maxBodyBytes;
    private final WallClock clock = new WallClock();
    private final AtomicBoolean closed = new AtomicBoolean();

    /** Whatever it opens goes on a list, for the caller to close if it throws. */
    private Journal(JournalConfig config, JournalFiles files, LongConsumer onForced, Deque<AutoCloseable> opened)
            throws IOException {
        this.files = files;
        sync = config.sync();
        maxBodyBytes = (int) Math.min(config.maxBytes() / 4, 512 << 20);

        lock = WriterLock.acquire(files);
        opened.push(lock);
        recovery = Recovery.of(files, clock.nowNs());
        progress = new Progress(files, recovery.position(), recovery.lastSequence());
        opened.push(progress);
        segments = new Segments(recovery.segments());
        guard = new Guard(files, lock, recovery.identity(), segments, progress);
        opened.push(guard);
        keeper = new SpaceKeeper(config, files, recovery.nextSegment(), segments, progress, guard, clock);
        appender = new Appender(
                recovery,
                segments,
                progress,
                keeper,
                guard,
                clock,
                Math.min(config.maxBytes() / 2, EntryFormat.MAX_PAYLOAD));
        syncer = new Syncer(sync, files, segments, progress, guard, onForced);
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

    /** The same, telling how many nanoseconds each force of entries took. */
    public static Journal open(JournalConfig config, LongConsumer onForced) {
        return open(config, Disk.REAL, onForced);
    }

    /** Throws a {@link JournalException} that names the JVM flags which are missing, if any are. */
    public static void checkRuntime() {
        ChronicleRuntime.prepare();
    }

    static Journal open(JournalConfig config, Disk disk) {
        return open(config, disk, durationNs -> {});
    }

    private static Journal open(JournalConfig config, Disk disk, LongConsumer onForced) {
        ChronicleRuntime.prepare();
        Deque<AutoCloseable> opened = new ArrayDeque<>();
        try {
            if (!config.directory().isAbsolute()
                    && !Files.isDirectory(Path.of("").toAbsolutePath())) {
                throw new JournalException(
                        "the working directory is gone, or this locale cannot spell its name; try LC_ALL=C.UTF-8");
            }
            disk.makeDirectory(config.directory());
            Journal journal = new Journal(config, new JournalFiles(config.directory(), disk), onForced, opened);
            opened.clear();
            opened.push(journal);
            journal.syncer.start();
            journal.keeper.start();
            journal.checkHealth();
            opened.clear();
            return journal;
        } catch (IOException e) {
            throw new JournalException("cannot open the journal in " + config.directory(), e);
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
     * The lowest sequence that may stand for another entry now than it did in a run: {@link Long#MAX_VALUE} for this
     * run, and 0 if there is no telling. Of the runs that a restore has taken away, only the first can be placed.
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

    /** The last sequence that was acknowledged, or 0. */
    public long acknowledgedSequence() {
        return progress.acknowledged();
    }

    /** The last sequence that would survive a power cut, or 0. */
    public long syncedSequence() {
        return progress.synced();
    }

    /** The age of the oldest unacknowledged entry, zero if there is none, or null if it cannot be read now. */
    public @Nullable Duration backlogAge() {
        long sequence = progress.acknowledged() + 1;
        if (sequence > lastStoredSequence()) {
            return Duration.ZERO;
        }
        List<Long> numbers = segments.from(sequence, 2).stream()
                .map(segment -> segment.number)
                .toList();
        try (Window window = new Window()) {
            OptionalLong timeNs = new Survey(
                            files,
                            numbers,
                            new Entry(window, recovery.identity().salt()))
                    .timeNs(sequence);
            return timeNs.isPresent() ? Duration.ofNanos(Math.max(0, clock.nowNs() - timeNs.getAsLong())) : null;
        } catch (IOException e) {
            return null;
        }
    }

    /** The largest body that is sure to fit once older entries are acknowledged. */
    public int maxBodyBytes() {
        return maxBodyBytes;
    }

    /** The largest body that would fit once everything is acknowledged, on the disk as it was a moment ago. */
    public long fittingBodyBytes() {
        return Math.max(0, keeper.report().capacityBytes() - FIXED_BYTES);
    }

    /** The disk that the journal took a moment ago. */
    public long diskBytes() {
        return keeper.report().usedBytes();
    }

    /** About how many more bytes can be appended without an acknowledgement. */
    public long roomBytes() {
        return Math.max(0, keeper.report().fullAt() - segments.appendedBytes());
    }

    /** Why no new work should begin, or null if there is room. What room is left then is for work under way. */
    public @Nullable String shortage() {
        Room.Report space = keeper.report();
        if (space.fullAt() - segments.appendedBytes() > space.budget().reserveBytes()) {
            return null;
        }
        if (!space.low() || space.acknowledged() != progress.acknowledged()) {
            keeper.tendNow(0);
            space = keeper.report();
        }
        return space.low() ? space.shortage() : null;
    }

    /**
     * Appends entries with consecutive sequences, and gives the last of them.
     *
     * @throws NoRoomException if they do not all fit; none was appended
     * @throws IllegalArgumentException if they could never all fit; none was appended
     * @throws IllegalStateException if the journal is closed
     */
    public long append(Batch batch) {
        long last = appender.append(batch);
        syncer.onAppend();
        return last;
    }

    /** Says that the I/O thread has found nothing to do, so this is a good time for work in the background. */
    public void onLull() {
        keeper.onLull();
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
        return new JournalTailer(files, recovery.identity(), segments, progress, sync, fromSequence);
    }

    /** Looks now at whether the files are still in place, and gives the failure if the journal has one. */
    public @Nullable JournalException inspect() {
        keeper.checkNow();
        return progress.failure();
    }

    /** Throws the failure that stopped the journal, if there was one. Only opening it again can recover from that. */
    public void checkHealth() {
        JournalException failure = progress.failure();
        if (failure != null) {
            throw failure;
        }
    }

    /** Forces everything to the disk and frees the directory. Closing again does nothing. */
    @Override
    @SuppressWarnings("try") // The resources are named only to be closed, last to first, whatever fails.
    public void close() {
        if (closed.getAndSet(true)) {
            return;
        }
        boolean interrupted = Thread.interrupted();
        try (lock;
                progress;
                guard;
                syncer;
                keeper) {
            appender.close();
        } catch (IOException e) {
            throw new JournalException("cannot close the journal in " + files.directory(), e);
        } finally {
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
        }
    }
}
