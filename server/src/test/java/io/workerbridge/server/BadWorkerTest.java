package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.WorkerState;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.generated.Headers;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicReference;
import org.agrona.concurrent.AgentTerminationException;
import org.junit.jupiter.api.Test;

class BadWorkerTest extends ServerFixture {
    @Test
    void aResultThatNoClientCouldDecodeIsNotStored() {
        List<Integer> models = Collections.nCopies((1 << 18) + 1, 1);
        WorkerState state = new WorkerState(0, 0, 0, List.of(new WorkerState.Gpu(0, 0, 0, models, 0, 0)), List.of());
        launch(
                config(),
                controller -> actions -> controller.sendResult(
                        new Result.GetWorkerState(actions.get(0).ref(), state)));

        CompletableFuture<Result> future =
                closing(WorkerClient.connect(clientConfig().build())).submit(new Action.GetWorkerState(1));
        await().until(future::isDone);
        assertThat(((Result.Failure) future.join()).message()).contains("262145 items");
    }

    @Test
    void whateverAWorkerThrowsBecomesThatActionsResult() throws IOException {
        launch(config(), controller -> actions -> {
            switch (actions.get(0).id()) {
                case 1 -> throw new IllegalStateException("no\u001b[2J");
                case 2 -> throw new StackOverflowError();
                case 3 -> throw new AgentTerminationException();
                default -> throw new OutOfMemoryError("pretend");
            }
        });
        RawController controller = connect();
        List<String> messages = new ArrayList<>();
        for (int id = 1; id <= 4; id++) {
            controller.send(RawController.clearCacheFrame(id, 0));
            Headers.ErrorResult error = controller.expectError();
            assertThat(List.of(error.getActionId(), error.getActionType(), error.getStatus()))
                    .containsExactly(id, 4, 2);
            messages.add(error.getMessage());
        }
        assertThat(messages)
                .startsWith("java.lang.IllegalStateException: no\\u001b[2J", "java.lang.StackOverflowError");
        assertThat(counter("worker_errors")).isEqualTo(4);
    }

    @Test
    void anExceptionThatCannotDescribeItselfIsStillOnlyAnErrorResult() throws Exception {
        launch(config(), controller -> actions -> {
            throw new IllegalStateException() {
                @Override
                public String getMessage() {
                    return "failed: " + this;
                }

                @Override
                public StackTraceElement[] getStackTrace() {
                    throw new AssertionError();
                }
            };
        });
        RawController controller = connect();
        controller.send(RawController.clearCacheFrame(1, 0));
        assertThat(controller.expectError().getMessage()).contains("BadWorkerTest");
    }

    @Test
    void anActionGetsOneResultThoughItsWorkerBothAnswersAndThrows() throws Exception {
        launch(config(), controller -> actions -> {
            if (actions.get(0).id() == 1) {
                controller.sendResult(orphan(1));
            }
            held.addAll(actions);
            throw new IllegalStateException();
        });
        RawController controller = connect();
        controller.roundTrip(1, 0);
        take();
        controller.send(RawController.clearCacheFrame(2, 0));
        assertThat(controller.expectError().getActionId()).isEqualTo(2);
        server.sendResults(List.of(echo(take()), orphan(3)));
        assertThat(Headers.ClearCacheResult.parseFrom(controller.expect(105).header())
                        .getActionId())
                .isEqualTo(3);
    }

    @Test
    void aResultThatIsTooLargeOrTooLateIsRefusedToItsCaller() {
        launch(config().maxBodyBytes(1000), ServerFixture::echoing);
        Result wordy = new Result.Failure(ActionRef.of(3, ActionType.INFER), 2, "x".repeat(11 << 20));
        assertThatThrownBy(() -> server.sendResults(List.of(orphan(1), orphan(2, 1001))))
                .isInstanceOf(IllegalArgumentException.class)
                .hasMessageContainingAll("action 2", "1001", "1000");
        assertThatThrownBy(() -> server.sendResult(wordy)).isInstanceOf(IllegalArgumentException.class);
        server.sendResult(orphan(4, 1000));
        server.close();
        assertThat(counter("last_sequence")).isEqualTo(1);
        assertThatThrownBy(() -> server.sendResult(orphan(5))).isInstanceOf(IllegalStateException.class);
    }

    @Test
    void anInterruptLeftOnTheIoThreadStopsNothing() throws IOException {
        launch(config().maxJournalBytes(1 << 20), controller -> actions -> {
            Thread.currentThread().interrupt();
            controller.sendResult(echo(actions.get(0)));
        });
        RawController controller = connect();
        for (int id = 1; id <= 3000; id++) {
            assertThat(controller.roundTrip(id, 0)).isEqualTo(id);
        }
    }

    @Test
    void aLaunchThatFailsAfterTheWorkerWasMadeClosesIt() {
        AtomicReference<ThreadedWorker> made = new AtomicReference<>();
        Queue<Result> results = new ConcurrentLinkedQueue<>();
        ServerConfig.Builder broken = config().idleStrategy(() -> {
            throw new ArithmeticException("strategy");
        });

        assertThatThrownBy(() -> launch(broken, controller -> {
                    made.set(ThreadedWorker.start(results::addAll, ServerFixture::echo));
                    return made.get();
                }))
                .hasMessage("strategy");

        made.get().sendActions(List.of(new Action.ClearCache(1)));
        assertThat(results).map(Result::status).containsExactly(Status.SHUTTING_DOWN);
    }

    @Test
    void aFailedLaunchFreesThePortAndTheJournal() throws IOException {
        int port = launchEcho().address().getPort();
        assertThatThrownBy(() -> launch(config().port(port), ServerFixture::echoing))
                .hasMessageContaining("cannot listen on 127.0.0.1:" + port);
        server.close();
        assertThatThrownBy(() -> launch(config().port(port), controller -> {
                    throw new ArithmeticException("factory");
                }))
                .hasMessage("factory");
        launch(config().port(port), ServerFixture::echoing);
        connect().roundTrip(1, 0);
    }
}
