package io.workerbridge.tools.compatibility;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.tools.testing.Broker;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReleaseTwoIT extends ReleaseCheck {
    ReleaseTwoIT() {
        super("1.1.0", 1);
    }

    @Test
    void itsExportGoesOnWhereItWasAfterAnUpgrade(@TempDir Path home) throws Exception {
        Broker broker = closing(new Broker(home));
        String topic = broker.newTopic("results", 1, Map.of());
        Object[] export = {"export", "--kafka", broker.address(), "--topic", topic};

        Running old = startOn(Release.OLD, "serve", "--port", 0, "--worker", "echo", "--warm-up", 0);
        run("send", old.address(), "clear-cache").ok();
        runOn(Release.OLD, export).ok();
        run("send", old.address(), "clear-cache").ok();
        old.stop().ok();
        store(Stream.of(output(3, new byte[1])));
        run(export).ok();

        assertThat(broker.read(topic))
                .map(record -> Broker.header(record, "kind") + " " + Broker.header(record, "sequence"))
                .containsExactly("result 1", "result 2", "result 3");
    }
}
