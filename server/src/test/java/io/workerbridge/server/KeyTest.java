package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.generated.Headers;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class KeyTest extends ServerFixture {
    private final Action.Infer infer = new Action.Infer(7, 0, 0, 1, Payload.EMPTY);

    @Test
    void aResultKeepsItsActionsKeyEvenIfTheWorkerAnswersByIdAlone() throws Exception {
        launchHolding(config());
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        String longest = "é".repeat(512);

        CompletableFuture<Result> first = client.submit(infer.withKey(longest));
        server.sendResult(echo(take()));
        CompletableFuture<Result> second = client.submit(infer.withKey("second"));
        take();
        server.sendResult(new Result.Failure(ActionRef.of(7, ActionType.INFER), 2, "failed"));

        assertThat(first.get().ref().tags().key()).isEqualTo(longest);
        assertThat(second.get().ref().tags().key()).isEqualTo("second");
        assertThatThrownBy(() -> infer.withKey(longest + "!")).hasMessageContaining("1025 bytes");
    }

    @Test
    void aPlainControllersResultHasNoTags() throws Exception {
        launchEcho();
        RawController controller = connect();
        Headers.Infer.Builder action =
                Headers.Infer.parseFrom(
                        RawController.inferFrame(1, 0, new byte[0]).header())
                        .toBuilder();

        controller.send(Frame.of(
                3, 0, action.setTags(Headers.Tags.newBuilder().setKey("key")).build(), new byte[0]));

        assertThat(Headers.InferResult.parseFrom(controller.expect(103).header())
                        .hasTags())
                .isFalse();
    }
}
