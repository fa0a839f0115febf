package io.workerbridge.tools.worker.process;

import static java.util.Objects.requireNonNullElse;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.ScratchDirectory;
import io.workerbridge.tools.worker.Cancellations;
import java.io.EOFException;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.AsynchronousCloseException;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** A child process that has said that it is ready. One thread at a time gives it work. */
final class Child {
    /** How long a child may clean up after its socket has closed, while the next waits to take its place. */
    private static final Duration EXIT_TIMEOUT = Duration.ofSeconds(5);

    /** How long a dead child's socket stays open. */
    private static final Duration SOCKET_LINGER = Duration.ofSeconds(1);

    private final ProcessGroup process;
    private final SocketChannel socket;
    private final ChildChannel channel;
    private final ChildSettings settings;
    private final int batchLimit;
    private final CompletableFuture<Boolean> ended = new CompletableFuture<>();
    private volatile boolean hasHadRequest;
    private volatile long answeredActions;
    private final FailureStreak failures;
    private volatile @Nullable String whyEnded;

    /** Why a run gave no answers. */
    enum End {
        /** The child died, or broke the framing and was killed. */
        DIED,
        /** It was already ending after earlier work, and never read this request. */
        WAS_ENDING,
        RAN_TOO_LONG,
        /** An action of the batch was cancelled. */
        STOPPED
    }

    /** The child ended during a run. */
    static final class EndedException extends Exception {
        private static final long serialVersionUID = 1L;

        final End end;

        EndedException(End end, String how) {
            super(how);
            this.end = end;
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // The callback cannot fail.
    private Child(ProcessGroup process, SocketChannel socket, ChildSettings settings) throws IOException {
        this.process = process;
        this.socket = socket;
        this.settings = settings;
        failures = new FailureStreak(settings.maxFailures());
        process.onExit().thenRun(this::onExit);
        channel = new ChildChannel(Channels.newInputStream(socket), Channels.newOutputStream(socket));
        batchLimit = channel.readBatchLimit();
    }

    /**
     * Starts a child, and waits for as long as it takes to say that it is ready.
     *
     * @param onStarted is given the process before that wait, and may kill it to end the wait
     * @throws IOException if it ends first; the message has its last lines
     */
    @SuppressWarnings("FutureReturnValueIgnored") // The callback cannot fail.
    static Child start(ChildSettings settings, int number, Consumer<ProcessGroup> onStarted) throws IOException {
        try (ScratchDirectory scratch = ScratchDirectory.create();
                ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
            Path path = scratch.path().resolve("s");
            listener.bind(UnixDomainSocketAddress.of(path));
            ProcessGroup process =
                    ProcessGroup.start(settings.command(), ChildEnvironment.additions(path, number), "child " + number);
            onStarted.accept(process);
            process.onExit().thenRun(() -> CloseHelper.quietClose(listener));
            try {
                return new Child(process, listener.accept(), settings);
            } catch (RuntimeException | Error e) {
                process.kill();
                throw e;
            } catch (IOException e) {
                String how = describeEnd(process, e);
                List<String> lines = process.lastLines();
                throw new IOException(
                        "child " + number + " " + how + " before it was ready"
                                + (lines.isEmpty() ? "" : "; it last printed: " + String.join(" | ", lines)),
                        e);
            }
        }
    }

    long pid() {
        return process.pid();
    }

    int batchLimit() {
        return batchLimit;
    }

    boolean isUsable() {
        return !ended.isDone();
    }

    /** Whether it was given work. If so, an input may have killed it, and the next child starts without a backoff. */
    boolean hasHadRequest() {
        return hasHadRequest;
    }

    /** Whether it ended because it had run as many actions as a child may. */
    boolean isSpent() {
        return answeredActions >= settings.maxActions();
    }

    /** Gives an answer for each action, or one error for them all. */
    @SuppressWarnings("try") // The run only has to be closed.
    List<Answer> run(List<Action.Infer> batch, Cancellations cancellations, ScheduledExecutorService timer)
            throws EndedException {
        hasHadRequest = true;
        // Set once: to why the child is being killed, or to DIED when the exchange is over and it no longer can be.
        AtomicReference<@Nullable End> end = new AtomicReference<>();
        Duration limit = settings.runLimit();
        Future<?> deadline = limit == null ? null : RunLimit.start(limit, timer, () -> kill(end, End.RAN_TOO_LONG));
        try (Cancellations.Run ignored =
                cancellations.begin(batch, () -> timer.execute(() -> kill(end, End.STOPPED)))) {
            List<Answer> answers = channel.exchange(batch, settings.maxOutputBytes());
            onAnswered(batch.size(), answers);
            return answers;
        } catch (IOException | OutOfMemoryError e) {
            throw onBroken(e, end.compareAndExchange(null, End.DIED));
        } finally {
            if (deadline != null) {
                deadline.cancel(false);
            }
            // An answer may come while the timer is killing the child, which must then get no other action.
            if (!end.compareAndSet(null, End.DIED)) {
                retire();
            }
        }
    }

    /** Closes the socket, which tells the child to exit. Any thread may call this. */
    void retire() {
        ended.complete(true);
        CloseHelper.quietClose(socket);
    }

    /** Waits until it is no longer usable and nothing is left of it, and says how it ended. */
    String awaitEnd(BooleanSupplier isStopping) {
        ended.join();
        String how = process.end(isStopping.getAsBoolean() ? settings.shutdownTimeout() : EXIT_TIMEOUT);
        process.awaitOutput();
        return requireNonNullElse(whyEnded, how);
    }

    /**
     * The socket may still hold an answer, or the error which shows that a request was not read, so it stays open for a
     * moment. It must then be closed, since a process that the child has started may keep the other end open.
     */
    private void onExit() {
        ended.complete(true);
        CompletableFuture.delayedExecutor(SOCKET_LINGER.toNanos(), NANOSECONDS).execute(this::retire);
    }

    private EndedException onBroken(Throwable cause, @Nullable End killedFor) {
        retire();
        if (killedFor != null) {
            long limitMs =
                    requireNonNullElse(settings.runLimit(), Duration.ZERO).toMillis();
            return new EndedException(
                    killedFor, "it ran for longer than the limit of " + limitMs + " ms, and its process was killed");
        }
        // A peer that has read all that it was sent closes with a plain end of the stream, and not with an error.
        boolean wasRead = cause instanceof EOFException
                || cause instanceof ProtocolException
                || cause instanceof OutOfMemoryError
                || cause instanceof AsynchronousCloseException;
        return new EndedException(
                wasRead || answeredActions == 0 ? End.DIED : End.WAS_ENDING, describeEnd(process, cause));
    }

    @SuppressWarnings("NonAtomicVolatileUpdate") // One thread at a time gives it work.
    private void onAnswered(int actions, List<Answer> answers) {
        answeredActions += actions;
        // One error for a whole batch does not yet say which of its actions fail.
        if (answers.size() == actions) {
            answers.forEach(answer -> failures.onResult(answer.status()));
        }
        if (failures.hasReachedLimit()) {
            whyEnded = "failed " + failures.length() + " actions in a row";
        }
        if (isSpent() || failures.hasReachedLimit()) {
            retire();
        }
    }

    private void kill(AtomicReference<@Nullable End> end, End reason) {
        if (end.compareAndSet(null, reason)) {
            whyEnded = reason == End.STOPPED ? "was killed to stop a cancelled action" : "was killed at the run limit";
            // Close the socket first, or a child whose helpers die before it could answer with unfinished work.
            retire();
            process.kill();
        }
    }

    private static String describeEnd(ProcessGroup process, Throwable cause) {
        if (cause instanceof ProtocolException || cause instanceof OutOfMemoryError) {
            process.end(Duration.ZERO);
            return cause instanceof ProtocolException
                    ? "broke the framing (" + Text.reason(cause) + ")"
                    : "gave more output than the bridge's heap had room for";
        }
        return process.end(EXIT_TIMEOUT);
    }
}
