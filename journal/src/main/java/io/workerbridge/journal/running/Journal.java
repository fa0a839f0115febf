package io.workerbridge.journal.running;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.JournalDamagedException;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.NoSpaceException;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.WriterLock;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.recovery.Recovery;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.locks.Lock;
import java.util.function.LongConsumer;
import java.util.function.LongSupplier;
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

    private final Context context;
    private final Identity identity;
    private final Progress progress;
    private final FileMonitor monitor;
    private final Housekeeper housekeeper;
    private final Appender appender;
    private final Syncer syncer;
    private final long recoveredLast;
    private final long recoveredLastStored;
    /** What is closed, in order. */
    private final Deque<AutoCloseable> parts;

    /** Whatever it opens goes on a list, for the caller to close if it throws. */
    private Journal(
            JournalConfig config, Disk disk, LongSupplier nanoClock, LongConsumer onSynced, Deque<AutoCloseable> parts)
            throws IOException {
        this.parts = parts;
        JournalFiles files = new JournalFiles(config.directory(), disk);
        WriterLock lock = own(WriterLock.acquire(files));
        WallClock wallClock = new WallClock();
        Recovery recovery = Recovery.of(files, wallClock.nowNs());
        identity = recovery.identity();
        recoveredLast = recovery.lastSequence();
        recoveredLastStored = recovery.lastStoredSequence();
        progress = new Progress(recovery.position(), recoveredLast);
        ResultQueue queue = own(new ResultQueue(files, Appender.maxBatchBytes(config)));
        Segments segments = new Segments(recovery.segments(), nanoClock.getAsLong());
        context = new Context(config, files, identity, queue, segments, progress, wallClock, nanoClock);
        PositionFile position = own(new PositionFile(files, progress));
        monitor = own(new FileMonitor(context, lock, position));
        syncer = own(new Syncer(context, monitor, position, this::commit, onSynced));
        housekeeper = own(new Housekeeper(context, monitor, position, this::trySeal));
        appender = new Appender(context, monitor, housekeeper, syncer, recovery.timeMark());
        own(appender::close);
        own(housekeeper::awaitCheck);
    }

    /**
     * Opens or makes a journal, and begins a run.
     *
     * @throws JournalDamagedException if an entry that was synced and is not acknowledged cannot be read
     * @throws JournalException if another writer has it, its format is newer, or its files cannot be used
     */
    public static Journal open(JournalConfig config) {
        return open(config, Disk.REAL, durationNs -> {});
    }

    /** The same, on a disk that a test can watch or fail, and telling how many nanoseconds each fsync took. */
    public static Journal open(JournalConfig config, Disk disk, LongConsumer onSynced) {
        return open(config, disk, System::nanoTime, onSynced, true);
    }

    /** A journal with no threads, so that a test can be repeated. It works when it is polled, or a caller waits. */
    public static Journal openManual(JournalConfig config, Disk disk, LongSupplier nanoClock) {
        return open(config, disk, nanoClock, durationNs -> {}, false);
    }

    /** Throws a {@link JournalException} that names the JVM flags which are missing, if any are. */
    public static void checkRuntime() {
        ChronicleRuntime.prepare();
    }

    private static Journal open(
            JournalConfig config, Disk disk, LongSupplier nanoClock, LongConsumer onSynced, boolean hasThreads) {
        ChronicleRuntime.load();
        Deque<AutoCloseable> parts = new ArrayDeque<>();
        try {
            if (!config.directory().isAbsolute()
                    && !Files.isDirectory(Path.of("").toAbsolutePath())) {
                throw JournalErrors.failure(
                        "the working directory is gone, or this locale cannot spell its name; try LC_ALL=C.UTF-8");
            }
            disk.makeDirectory(config.directory());
            Journal journal = new Journal(config, disk, nanoClock, onSynced, parts);
            if (hasThreads) {
                journal.housekeeper.start();
            }
            journal.housekeeper.awaitCheck();
            journal.checkHealth();
            if (hasThreads) {
                journal.syncer.start();
            }
            return journal;
        } catch (IOException | InternalError e) {
            JournalException failure = JournalErrors.failure("cannot open the journal in " + config.directory(), e);
            CloseHelper.quietCloseAll(parts);
            throw failure;
        } catch (RuntimeException | Error e) {
            CloseHelper.quietCloseAll(parts);
            throw e;
        }
    }

    /** A random number, never 0, that tells this journal from others. */
    public long id() {
        return identity.id();
    }

    /** The number of this run. */
    public long run() {
        return identity.currentRun();
    }

    /** Whether a run is one of this journal's. One that a restore has taken away is not. */
    public boolean knowsRun(long run) {
        return identity.indexOfRun(known -> known.number() == run) >= 0;
    }

    /**
     * The lowest sequence that may have been reused since a run: {@link Long#MAX_VALUE} for this run, and 0 if that is
     * unknown. Of the runs that a restore removed, it is known only for the first.
     */
    public long firstSequenceAfterRun(long run) {
        int index = identity.indexOfRun(known -> known.number() == run);
        if (index < 0) {
            index = identity.indexOfRun(known -> known.isFollowedBy(run) && known.number() != run());
        }
        return index < 0 ? 0 : identity.firstSequenceAfter(index);
    }

    /** The last sequence that was given out, or 0. */
    public long lastSequence() {
        return progress.last.get();
    }

    /** The last sequence that a tailer can reach. It is the last sequence, unless damage took the end. */
    public long lastStoredSequence() {
        long last = progress.last.get();
        return last > recoveredLast ? last : recoveredLastStored;
    }

    /** How many entries a tailer would give now, from a sequence that retention has left. */
    public long countFrom(long sequence) {
        return identity.countNotLost(new SequenceRange(sequence, lastStoredSequence()));
    }

    /** The last sequence that was acknowledged, or 0. */
    public long acknowledgedSequence() {
        return progress.acknowledged.get();
    }

    /** The last sequence that would survive a power cut, or 0. */
    public long syncedSequence() {
        return progress.synced.get();
    }

    /** Whether entries are held back from tailers until the next fsync. */
    public boolean isAwaitingSync() {
        return context.config().sync() == SyncMode.ALWAYS && progress.committed.get() > progress.synced.get();
    }

    /** The age of the oldest unacknowledged entry, zero if there is none, or null if it cannot be read now. */
    public @Nullable Duration backlogAge() {
        return acknowledgedSequence() >= lastStoredSequence() ? Duration.ZERO : housekeeper.backlogAge();
    }

    /** The largest body that is sure to fit once older entries are acknowledged. */
    public int maxBodyBytes() {
        return (int) Math.min(context.config().maxBytes() / 4, 512 << 20);
    }

    /** The largest body that would fit once everything is acknowledged, on the disk at its emptiest lately. */
    public long fittingBodyBytes() {
        return Math.max(0, housekeeper.report().peakCapacityBytes() - FIXED_BYTES);
    }

    /** The disk that the journal took a moment ago. */
    public long diskBytes() {
        return housekeeper.report().usedBytes();
    }

    /** About how much of {@link #diskBytes} is acknowledged, and will be deleted when space is short. */
    public long deletableBytes() {
        SpaceReport report = housekeeper.report();
        return report.deletableBytes() + report.deletingBytes();
    }

    /** About how many more bytes can be appended before anything must be deleted. */
    public long freeBytes() {
        return Math.max(0, housekeeper.report().freeBytesAt(progress.appendedBytes.get()));
    }

    /** How often an append has had to wait for housekeeping. */
    public long appendWaits() {
        return progress.waits.get();
    }

    /** How often a tailer has had to read a segment without Chronicle. */
    public long scannerFallbacks() {
        return progress.scannerFallbacks.get();
    }

    /** Why the housekeeper last found that no new work should begin, or null. What is left is for work under way. */
    public @Nullable String shortage() {
        SpaceReport report = housekeeper.report();
        return report.isShortAt(report.appendedBytes()) ? report.shortage() : null;
    }

    /** The same as of now. If space may be short, this waits for the housekeeper. */
    public @Nullable String awaitShortage() {
        SpaceReport report = housekeeper.report();
        if (!report.isShortAt(progress.appendedBytes.get())) {
            return null;
        }
        if (shortage() == null || report.acknowledged() != progress.acknowledged.get()) {
            housekeeper.awaitRound(0);
        }
        return shortage();
    }

    /** The lock that an append takes. A caller may hold it to guard its own state too, and so need no other. */
    public Lock appendLock() {
        return appender.lock;
    }

    /**
     * Appends entries with consecutive sequences, commits them, and returns the last of them.
     *
     * @throws NoSpaceException if they do not all fit; none was appended
     * @throws IllegalArgumentException if they could never all fit; none was appended
     * @throws IllegalStateException if the journal is closed
     */
    public long append(Batch batch) {
        return appender.append(batch, true);
    }

    /**
     * The same, but leaves their document open for more. They survive the death of the process all the same. Tailers
     * see them after the next {@link #commit} or {@link #append} on any thread, or else in about 100 ms.
     */
    public long appendUncommitted(Batch batch) {
        return appender.append(batch, false);
    }

    /** Lets tailers see what is uncommitted. It never waits: a thread that is appending now does the work. */
    public void commit() {
        appender.tryCommit();
    }

    /** Does the housekeeping that is due, for a journal with no threads. */
    public void pollHousekeeping() {
        housekeeper.poll();
    }

    /** Does the syncing that is due, for a journal with no threads. */
    public void pollSync() {
        syncer.doWork();
    }

    /** Lets the entries up to a sequence be deleted. The position is stored soon after, and never moves back. */
    public void acknowledge(long sequence) {
        if (sequence > progress.last.get()) {
            throw new IllegalArgumentException("sequence " + sequence + " is past the last, " + progress.last.get());
        }
        progress.acknowledged.accumulateAndGet(sequence, Math::max);
    }

    /** A tailer that starts at a sequence, or at the first after it that is still stored. Close it before this. */
    public JournalTailer tailer(long fromSequence) {
        return new JournalTailer(context, fromSequence);
    }

    /** Looks now at whether the files are still in place, and gives the failure if the journal has one. */
    public @Nullable JournalException inspect() {
        housekeeper.awaitCheck();
        return progress.failure();
    }

    /** Names the cause of a fault in a mapping, as far as the files and the disk show it. */
    public JournalException explain(Throwable mappingFault) {
        JournalException known = inspect();
        return known != null ? known : progress.fail(monitor.explain(mappingFault));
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
    public synchronized void close() {
        boolean interrupted = Thread.interrupted();
        try {
            CloseHelper.closeAll(parts);
        } catch (Exception e) {
            // Agrona throws checked exceptions that it does not declare.
            throw JournalErrors.failure(
                    "cannot close the journal in " + context.files().directory(), e);
        } finally {
            parts.clear();
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
        }
    }

    private boolean trySeal() {
        return appender.trySeal();
    }

    private <T extends AutoCloseable> T own(T part) {
        parts.push(part);
        return part;
    }
}
