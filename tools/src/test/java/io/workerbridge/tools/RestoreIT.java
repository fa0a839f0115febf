package io.workerbridge.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class RestoreIT extends Cli {
    @Test
    void aStartSaysWhatItCouldNotRestore() throws IOException {
        Running worker = serve("--gpus", 2, "--restore", "weights");
        WorkerClient client = connect(worker);
        Stream.of(
                        new Action.LoadModelFromDisk(0, 0, "builtin:resnet50", 0, Action.NO_DEADLINE, 3, 1, 0),
                        new Action.LoadWeights(0, 0, 0),
                        new Action.LoadWeights(0, 1, 0),
                        new Action.LoadWeights(0, 0, 1))
                .forEach(action ->
                        assertThat(client.submit(action).join().status()).isZero());
        shell("cp workerbridge-journal/worker-emulated/weights unsynced").ok();
        client.submit(new Action.LoadWeights(0, 2, 0)).join();
        client.close();
        worker.kill();
        shell("printf torn >> unsynced; cp unsynced workerbridge-journal/worker-emulated/weights")
                .ok();
        Files.writeString(
                directory.resolve("small.cfg"),
                "WorkerConfig: { memory_settings: { weights_cache_size = 0x8000000 } }");

        Running smaller = serve("--restore", "weights", "--config", "small.cfg");

        assertThat(run("send", smaller.port(), "get-worker-state").ok().out()).contains("models=3 loaded=1");
        assertThat(smaller.stop().err())
                .contains(
                        "the last 1 loads",
                        "model 1 on GPU 0: model 1 needs 7 pages",
                        "model 0 on GPU 1: there is no GPU 1",
                        "restored 1 of 3");

        Files.delete(journal().resolve("worker-emulated/catalogue"));
        Running forgetful = serve("--restore", "weights");
        forgetful.awaitLog("model 0 on GPU 0: no model has id 0", "restored 0 of 1");
    }
}
