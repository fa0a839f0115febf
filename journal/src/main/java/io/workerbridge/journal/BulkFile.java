package io.workerbridge.journal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.AsynchronousFileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Set;
import java.util.concurrent.AbstractExecutorService;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import org.agrona.CloseHelper;

/**
 * A second way into an open segment, for large bodies: a system call costs less than the faults of that many mapped
 * pages. Workers' threads come here, and an interrupt would close an ordinary channel under them. A call that fails
 * only says so, since the mapping will do instead.
 */
final class BulkFile implements AutoCloseable {
    /** From this many bytes on it is the quicker way. */
    static final int LEAST_BYTES = 32 << 10;

    private static final ExecutorService CALLER = new CallersThread();

    private final Path path;
    private final Disk.Watcher watcher;
    private final AsynchronousFileChannel channel;

    BulkFile(Path path, Disk.Watcher watcher) throws IOException {
        this.path = path;
        this.watcher = watcher;
        channel = AsynchronousFileChannel.open(path, Set.of(StandardOpenOption.READ, StandardOpenOption.WRITE), CALLER);
    }

    /** Writes all that remains, and says whether it could. The buffer's position stays. */
    boolean tryWrite(long position, ByteBuffer source) {
        return tryCall(Disk.Call.WRITE, position, source.slice());
    }

    /** Puts so many bytes at the target's position, which advances, or says false and leaves it. */
    boolean tryRead(long position, ByteBuffer target, int count) {
        boolean isRead = tryCall(Disk.Call.READ, position, target.slice(target.position(), count));
        target.position(target.position() + (isRead ? count : 0));
        return isRead;
    }

    @Override
    public void close() {
        CloseHelper.quietClose(channel);
    }

    private boolean tryCall(Disk.Call call, long position, ByteBuffer bytes) {
        try {
            watcher.before(call, path, position, bytes.remaining());
            (call == Disk.Call.WRITE ? channel.write(bytes, position) : channel.read(bytes, position)).get();
            return !bytes.hasRemaining();
        } catch (IOException | ExecutionException e) {
            return false;
        } catch (InterruptedException e) {
            throw new AssertionError("a call that is over is not waited for", e);
        }
    }

    /** Has the channel's calls made at once, by whoever asks. */
    private static final class CallersThread extends AbstractExecutorService {
        @Override
        public void execute(Runnable call) {
            call.run();
        }

        @Override
        public void shutdown() {}

        @Override
        public List<Runnable> shutdownNow() {
            return List.of();
        }

        @Override
        public boolean isShutdown() {
            return false;
        }

        @Override
        public boolean isTerminated() {
            return false;
        }

        @Override
        public boolean awaitTermination(long timeout, TimeUnit unit) {
            return false;
        }
    }
}
