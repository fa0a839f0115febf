package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.support.AgentThread;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.BooleanSupplier;
import org.agrona.CloseHelper;
import org.agrona.concurrent.Agent;
import org.jspecify.annotations.Nullable;

/**
 * Looks after the journal's files, in rounds: it checks them, prepares space, applies retention and reports what is
 * left. It never deletes a file or calls fsync, since either can take long.
 */
final class Housekeeper implements Agent, AutoCloseable {
    static final long TICK_NS = MILLISECONDS.toNanos(100);

    /** A command whose sender waits for a round, and for so much prepared space if retention can free it. */
    private record Request(long spaceBytes, boolean checksFiles, CompletableFuture<Void> done) {}

    private final Context context;
    private final FileMonitor monitor;
    private final Deleter deleter;
    private final SpaceMeter meter;
    private final Retention retention;
    private final Preallocator preallocator;
    private final BacklogAge backlogAge;
    private final AgentThread thread;
    private final AgentThread deleterThread;
    private final Queue<Request> commands = new ConcurrentLinkedQueue<>();
    private final List<Request> waiting = new ArrayList<>();
    private long tickAtNs;
    private volatile SpaceReport report;
    private volatile boolean isClosed;

    Housekeeper(Context context, FileMonitor monitor, PositionFile position, BooleanSupplier sealLive)
            throws IOException {
        this.context = context;
        this.monitor = monitor;
        thread = new AgentThread(this, TICK_NS, this::onError);
        deleter = new Deleter(context, position, thread::wake);
        deleterThread = new AgentThread(deleter, TICK_NS, this::onDeleterError);
        meter = new SpaceMeter(context, deleter);
        retention = new Retention(context, deleter::delete, sealLive);
        preallocator = new Preallocator(context);
        backlogAge = new BacklogAge(context);
        tickAtNs = context.nanoClock().getAsLong();
        report = meter.measure(tickAtNs);
    }

    void start() {
        thread.start();
        deleterThread.start();
    }

    SpaceReport report() {
        return report;
    }

    @Nullable
    Duration backlogAge() {
        return backlogAge.get();
    }

    void wake() {
        thread.wake();
    }

    /** Waits, through any interrupt, for a new report. An appender waits too for the space that it names. */
    void awaitRound(long spaceBytes) {
        await(new Request(spaceBytes, false, new CompletableFuture<>()));
    }

    void awaitCheck() {
        await(new Request(0, true, new CompletableFuture<>()));
    }

    /** Does all that is due on the caller's thread, for a housekeeper that was not started. */
    void poll() {
        try {
            for (int work = 1; work > 0; ) {
                work = doWork() + deleter.doWork();
            }
        } catch (IOException | RuntimeException | Error e) {
            onError(e);
        }
    }

    @Override
    public String roleName() {
        return "housekeeping";
    }

    @Override
    public int doWork() {
        long nowNs = context.nanoClock().getAsLong();
        int work = 0;
        try {
            boolean isTick = nowNs - tickAtNs >= 0;
            for (Request request = commands.poll(); request != null; request = commands.poll()) {
                waiting.add(request);
                isTick |= request.checksFiles;
            }
            if (isTick) {
                tickAtNs = nowNs + TICK_NS;
                context.wallClock().follow();
                monitor.checkAll();
                backlogAge.update();
            }
            work = context.progress().failure() == null ? manageSpace(nowNs) : 0;
        } catch (IOException | RuntimeException | Error e) {
            onError(e);
        }
        if (context.progress().failure() != null) {
            releaseAll();
        }
        return work;
    }

    /** Finishes the deletions, and closes every segment. Appends and tailers have ended. */
    @Override
    public void close() {
        CloseHelper.closeAll(thread, deleterThread);
        isClosed = true;
        releaseAll();
        Segment spare = context.segments().spare;
        try {
            deleter.finish();
        } catch (IOException e) {
            onDeleterError(e);
        } finally {
            if (!monitor.hasLostFiles()) {
                retention.closeSealed();
                CloseHelper.quietClose(spare == null ? null : spare.open()::discard);
            }
            context.segments().forEach(segment -> CloseHelper.close(segment.open));
            if (spare != null) {
                spare.open().close();
                spare.releaseDescriptor();
            }
        }
    }

    private void await(Request request) {
        commands.add(request);
        if (isClosed || context.progress().failure() != null) {
            commands.remove(request);
            return;
        }
        wake();
        if (!thread.isStarted()) {
            poll();
        }
        request.done.join();
    }

    private int manageSpace(long nowNs) throws IOException {
        long needed = waiting.stream().mapToLong(Request::spaceBytes).max().orElse(0);
        retention.closeSealed();
        SpaceReport before = meter.measure(nowNs);
        boolean hasPrepared = prepare(before, needed, nowNs);
        Segment target = context.segments().targetFor(needed);
        long lacking = target != null && target.open().remaining() >= needed ? 0 : needed;

        SpaceReport space = meter.measure(nowNs);
        int deletions = retention.reclaim(bytesToFree(space, before.deletingBytes(), lacking), nowNs);
        if (deletions > 0) {
            deleterThread.wake();
            space = meter.measure(nowNs);
        }
        report = space;
        // Sealing helps only once the next round has deleted the segment.
        boolean hasSealed = retention.sealIfDue(space.isShortAt(space.appendedBytes()) && space.mayDelete(), nowNs);
        boolean isFreeing = deletions > 0 || before.deletingBytes() > 0;
        waiting.removeIf(request ->
                !hasSealed && (request.spaceBytes == 0 || lacking == 0 || !isFreeing) && request.done.complete(null));
        return (hasPrepared ? 1 : 0) + (hasSealed ? 1 : 0);
    }

    private boolean prepare(SpaceReport space, long neededBytes, long nowNs) throws IOException {
        boolean hasPrepared = false;
        Segment spare = context.segments().spare;
        try {
            if (spare != null) {
                spare.open().retryReveal();
            }
            if (neededBytes > 0) {
                preallocator.prepareFor(neededBytes, space);
            } else {
                hasPrepared = preallocator.prepareAhead(space, nowNs);
            }
            meter.onWrite(null, nowNs);
        } catch (IOException e) {
            if (!context.queue().hasMadeSegment() && !Disk.isLackOfSpace(e)) {
                // This JVM or this Chronicle may never make one, and a worker must not listen as if it could.
                throw e;
            }
            if (!meter.isWriteFailing()) {
                JournalErrors.LOG.warn("cannot prepare space in {}: {}", directory(), JournalErrors.describe(e));
            }
            meter.onWrite(e, nowNs);
        }
        return hasPrepared;
    }

    private long bytesToFree(SpaceReport space, long wasDeleting, long lackingBytes) {
        if (deleter.isFailing()) {
            return 0;
        }
        if (meter.isWriteFailing() && space.mayDelete()) {
            // One segment at a time, since only the next write can tell whether that was enough.
            return wasDeleting == 0 ? 1 : 0;
        }
        long free = meter.isWriteFailing() ? space.growthBytes() : space.freeBytes();
        return 2 * space.budget().reserveBytes() + lackingBytes - free - space.deletingBytes();
    }

    private void releaseAll() {
        waiting.removeIf(request -> request.done.complete(null));
        commands.removeIf(request -> request.done.complete(null));
    }

    private void onDeleterError(Throwable error) {
        context.progress().fail(() -> JournalErrors.failure("cannot sync " + directory() + " to the disk", error));
        wake();
    }

    /** A mapping faults when its file is truncated. Check the files first, since that gives a clearer error. */
    private void onError(Throwable error) {
        context.progress().fail(() -> {
            monitor.checkAll();
            return JournalErrors.failure("cannot manage the space in " + directory(), error);
        });
        releaseAll();
    }

    private Path directory() {
        return context.files().directory();
    }
}
