package io.workerbridge.client;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Worker;
import io.workerbridge.protocol.ActionCodec;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * A remote worker, as its controller sees it. The client reconnects, resumes and resends by itself, so each action gets
 * one result across cut connections and worker crashes. Any thread may call any method, and none waits for the network.
 *
 * <p>Each result goes first to the callback, on the loop's thread, and then completes its future. It is acknowledged
 * only after the callback has returned; if the callback throws, the client reconnects and the result comes again,
 * unless the {@linkplain ClientListener#onCallbackFailed listener} skips it.
 */
public final class WorkerClient implements Worker, AutoCloseable {
    private final PendingActions pendingActions;
    private final Session session;

    private Controller controller = results -> {};

    private WorkerClient(ClientConfig config, Consumer<Session> onEnd) {
        pendingActions = new PendingActions(config);
        session = new Session(config, results -> controller.sendResults(results), pendingActions, onEnd);
    }

    /**
     * Starts to connect, and returns at once. Actions may be sent straight away.
     *
     * @param controller is given every result, earlier controllers' too
     */
    public static WorkerClient connect(ClientConfig config, Controller controller) {
        return launch(config, client -> controller);
    }

    /**
     * The same for a callback that needs its client, to send more or to save its {@link #position}. No result is
     * delivered before the factory has returned.
     */
    public static WorkerClient launch(
            ClientConfig config, Function<? super WorkerClient, ? extends Controller> controllerFactory) {
        if (!Object.class.getModule().isExported("jdk.internal.misc", WorkerClient.class.getModule())) {
            throw new IllegalStateException(
                    "the client needs this JVM flag: --add-exports java.base/jdk.internal.misc=ALL-UNNAMED");
        }
        ClientLoop loop = config.loop != null ? config.loop : ClientLoop.start();
        WorkerClient client = new WorkerClient(config, ended -> {
            loop.remove(ended);
            if (config.loop == null) {
                loop.close();
            }
        });
        try {
            client.controller = requireNonNull(controllerFactory.apply(client), "controller");
            loop.add(client.session);
            return client;
        } catch (RuntimeException | Error e) {
            client.close();
            throw e;
        }
    }

    /** The same for a controller that wants only futures. Earlier controllers' results are acknowledged unseen. */
    public static WorkerClient connect(ClientConfig config) {
        return connect(config, results -> {});
    }

    /**
     * Sends an action. An error from the worker is a {@link Result.Failure}; the future fails, with an
     * {@link UnansweredException}, only if the client gives up on it. The input must not change until then.
     *
     * <p>Cancelling the future withdraws the action: it is never sent again, and its room is free. If it was sent
     * already it may still run, and its result then reaches the callback. To reach the worker, use {@link #cancel}.
     */
    public CompletableFuture<Result> submit(Action action) {
        try {
            pendingActions.reserve(1, keepInput(action));
        } catch (UnansweredException e) {
            return CompletableFuture.failedFuture(e);
        }
        return pendingActions.admitWithFuture(action);
    }

    /**
     * Sends actions whose results go to the callback alone.
     *
     * @throws UnansweredException if the client has no room for them all, or has ended; none was sent
     */
    @Override
    public void sendActions(List<Action> actions) {
        long bytes = 0;
        for (int i = 0; i < actions.size(); i++) {
            bytes += keepInput(actions.get(i));
        }
        pendingActions.reserve(actions.size(), bytes);
        for (int i = 0; i < actions.size(); i++) {
            pendingActions.admit(actions.get(i));
        }
    }

    /**
     * Calls off an action, given the object that was submitted. It still gets one result: {@link
     * io.workerbridge.api.Status#CANCELLED} if it had not started or was stopped, and otherwise its own. A worker that
     * is not {@linkplain io.workerbridge.api.CancellableWorker cancellable} runs what it already has.
     *
     * @param stopsRunning whether the worker should stop it if it is running, and the worker can
     */
    public void cancel(Action action, boolean stopsRunning) {
        pendingActions.cancellations.request(requireNonNull(action, "action"), stopsRunning);
    }

    /**
     * Completes when the worker first welcomes the client, or fails with an {@link UnansweredException} if the client
     * ends before that. Give {@code get} a timeout, since the client dials for ever.
     */
    public CompletableFuture<Void> whenConnected() {
        return session.whenConnected();
    }

    /** Whether the worker has welcomed the present connection. */
    public boolean isConnected() {
        return session.isConnected();
    }

    /** How many actions have no result yet. */
    public int unanswered() {
        return pendingActions.size();
    }

    /**
     * The last result that was processed. Inside the callback that is the one being delivered, so that a controller can
     * save the position together with that result's effects.
     */
    public ClientPosition position() {
        return session.position();
    }

    /** Disconnects, and fails every action that has no result. Closing again does nothing. */
    @Override
    public void close() {
        session.close();
    }

    /** Copies a borrowed input, which would be invalid by the time it is sent. Returns the input's length. */
    private static int keepInput(Action action) {
        Payload input = ActionCodec.bodyOf(action);
        input.keep();
        return input.length();
    }
}
