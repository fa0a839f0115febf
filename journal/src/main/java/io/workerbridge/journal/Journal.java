package io.workerbridge.journal;

import java.io.IOException;
import java.util.concurrent.atomic.AtomicBoolean;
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
    private final Appender appender;
    private final SpaceKeeper keeper;
    private final Syncer syncer;
    private final int maxBodyBytes;
    private final AtomicBoolean closed = new AtomicBoolean();

    private Journal(JournalConfig config, WriterLock lock, Syncer.Disk disk) throws IOException {
        this.lock = lock;
        WallClock clock = new WallClock();
        files = new JournalFiles(config.directory());
        sync = config.sync();
        maxBodyBytes = (int) Math.min(config.maxBytes() / 4, 512 << 20);
        recovery = Recovery.of(files, clock.nowNs());
        progress = new Progress(files, recovery.position(), recovery.lastSequence());
        segments = new Segments(recovery.segments());
        long maxBatchBytes = Math.min(config.maxBytes() / 2, EntryFormat.MAX_PAYLOAD);
        appender = new Appender(segments, progress, clock, recovery.identity().salt(), maxBatchBytes);
        keeper = new SpaceKeeper(config, recovery, segments, progress, appender, clock);
        syncer = new Syncer(sync, files, segments, progress, disk);
    }

    /**
     * Opens or makes a journal, and begins a run.
     *
     * @throws JournalDamagedException if an entry that was synced and is not acknowledged cannot be read
     * @throws JournalException if another writer has it, its format is newer, or its files cannot be used
     */
    public static Journal open(JournalConfig config) {
        return open(config, JournalFiles::force);
    }

    /** Throws a {@link JournalException} that names the JVM flags which are missing, if any are. */
    public static void checkRuntime() {
        ChronicleRuntime.prepare();
    }

    static Journal open(JournalConfig config, Syncer.Disk disk) {
        ChronicleRuntime.prepare();
        AutoCloseable opened = null;
        try {
            JournalFiles.createPrivateDirectory(config.directory());
            WriterLock lock = WriterLock.acquire(new JournalFiles(config.directory()));
            opened = lock;
            Journal journal = new Journal(config, lock, disk);
            opened = journal;
            journal.syncer.start();
            journal.keeper.start();
            journal.checkHealth();
            opened = null;
            return journal;
        } catch (IOException e) {
            throw new JournalException("cannot open the journal in " + config.directory(), e);
        } finally {
            CloseHelper.quietClose(opened);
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

    /** The lowest sequence at which any run after the given one began, or {@link Long#MAX_VALUE} if none did. */
    public long firstSequenceAfterRun(long run) {
        long first = Long.MAX_VALUE;
        for (Run later : recovery.identity().runs()) {
            if (Long.compareUnsigned(later.number(), run) > 0) {
                first = Math.min(first, later.firstSequence());
            }
        }
        return first;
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

    /** The largest body that is sure to fit once older entries are acknowledged. */
    public int maxBodyBytes() {
        return maxBodyBytes;
    }

    /** The largest body that would fit once everything is acknowledged, on the disk as it was a moment ago. */
    public long fittingBodyBytes() {
        return Math.max(0, keeper.space().capacityBytes() - FIXED_BYTES);
    }

    /** The disk that the journal took a moment ago. */
    public long diskBytes() {
        return keeper.space().usedBytes();
    }

    /** About how many more bytes can be appended without an acknowledgement. */
    public long roomBytes() {
        return Math.max(0, keeper.space().fullAt() - appender.appendedBytes());
    }

    /** Why no new work should begin, or null if there is room. What room is left then is for work under way. */
    public @Nullable String shortage() {
        SpaceKeeper.Space space = keeper.space();
        if (space.fullAt() - appender.appendedBytes() > space.budget().reserveBytes()) {
            return null;
        }
        if (!space.low() || space.acknowledged() != progress.acknowledged()) {
            keeper.tendNow(0);
            space = keeper.space();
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
        long last = appender.append(batch, keeper);
        syncer.onAppend();
        return last;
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
