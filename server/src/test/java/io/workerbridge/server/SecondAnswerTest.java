package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SecondAnswerTest extends ServerFixture {
    @ParameterizedTest
    @CsvSource({"true,true", "true,false", "false,true", "false,false"})
    void isDroppedAndCountedFromAnyThreadByReferenceOrByBareId(boolean inline, boolean bare) throws Exception {
        Consumer<Action> answerTwice = action -> {
            for (int i = 0; i < 2; i++) {
                server.sendResult(bare ? orphan(action.id()) : echo(action));
            }
        };
        launch(config(), controller -> actions -> actions.forEach(inline ? answerTwice : held::add));
        RawController controller = connect();
        controller.hello(1);

        for (int sequence = 1; sequence <= 3; sequence++) {
            controller.send(RawController.clearCacheFrame(sequence / 2, sequence));
            if (!inline) {
                answerTwice.accept(take());
            }
            assertThat(controller.expect(105).messageId()).isEqualTo(sequence);
        }

        closeAll();
        assertThat(counter("last_sequence")).isEqualTo(3);
        assertThat(counter("duplicate_results")).isEqualTo(3);
    }

    @Test
    void isDroppedFromTheSameListAndLongAfterTheFirst() throws Exception {
        launchHolding(config());
        RawController controller = connect();
        controller.send(RawController.clearCacheFrame(0, 0));
        Result first = echo(take());
        server.sendResults(List.of(first, first));
        for (int id = 1; id <= 2000; id++) {
            controller.send(RawController.clearCacheFrame(id, 0));
            server.sendResult(echo(take()));
        }
        server.sendResult(first);

        closeAll();
        assertThat(counter("last_sequence")).isEqualTo(2001);
    }

    @Test
    void aBareIdNamesTheOldestActionThatHasItAndEachOfAListNamesTheNext() throws Exception {
        launchHolding(config());
        connect().send(RawController.inferFrame(1, 0, new byte[1]));
        take();
        WorkerClient successor = closing(WorkerClient.connect(clientConfig().build()));
        CompletableFuture<Result> future = successor.submit(new Action.Infer(1, 0, 0, 1, Payload.EMPTY));
        take();

        server.sendResults(List.of(orphan(1, 111), orphan(1, 222)));
        assertThat(((Result.Infer) future.get()).output().length()).isEqualTo(222);
        awaitCounter("held_actions", 0);
    }

    @Test
    void anAnswerToAnEarlierRunsActionIsAFirst() throws Exception {
        launchHolding(config());
        connect().send(RawController.clearCacheFrame(1, 0));
        Action earlier = take();
        closeAll();

        launchEcho().sendResult(echo(earlier));

        connect().expect(105);
    }
}
