package io.workerbridge.journal.running;

import io.workerbridge.journal.JournalErrors;
import java.io.IOException;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.agrona.concurrent.Agent;

/** Deletes the segments that retention has given up. That can take long, so it has a thread of its own. */
final class Deleter implements Agent {
    private final Context context;
    private final PositionFile position;
    private final Runnable onDone;
    /** A segment stays here until its file is gone. */
    private final Queue<Segment> commands = new ConcurrentLinkedQueue<>();

    private volatile boolean isFailing;

    Deleter(Context context, PositionFile position, Runnable onDone) {
        this.context = context;
        this.position = position;
        this.onDone = onDone;
    }

    void delete(Segment segment) {
        commands.add(segment);
    }

    long pendingBytes() {
        return commands.stream().mapToLong(Segment::bytes).sum();
    }

    /** Whether the last attempt failed, so that nobody should wait for the next. */
    boolean isFailing() {
        return isFailing;
    }

    @Override
    public String roleName() {
        return "delete";
    }

    @Override
    public int doWork() throws IOException {
        Segment segment = commands.peek();
        if (segment == null || context.progress().failure() != null) {
            return 0;
        }
        // Or a power cut could leave a position that owes entries which are gone.
        position.forceUnless(durable -> durable.acknowledged() >= segment.lastSequence);
        // A file that is still open or mapped keeps its disk.
        segment.releaseDescriptor();
        context.queue().awaitReleases();
        try {
            context.files().delete(segment.file);
            isFailing = false;
            commands.remove();
        } catch (IOException e) {
            if (!isFailing) {
                JournalErrors.LOG.warn(
                        "cannot delete {} for now, and trying again: {}",
                        segment.file.path(),
                        JournalErrors.describe(e));
            }
            isFailing = true;
        }
        onDone.run();
        return isFailing ? 0 : 1;
    }

    /** Deletes what it still can, once its thread has ended. */
    void finish() throws IOException {
        try {
            for (int work = 1; work > 0; ) {
                work = doWork();
            }
        } finally {
            commands.forEach(Segment::releaseDescriptor);
        }
    }
}
