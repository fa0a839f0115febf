package io.workerbridge.tools.cli;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.util.Map;
import org.junit.jupiter.api.Test;

class EnvironmentIT extends Cli {
    @Test
    void variablesStandForFlagsAndFlagsWin() throws Exception {
        environment.putAll(Map.of(
                "WORKERBRIDGE_PORT", "not even a number",
                "WORKERBRIDGE_JOURNAL", "my journal",
                "WORKERBRIDGE_WORKER", "echo",
                "WORKERBRIDGE_OPTION", "threads=1, output-bytes=3",
                "WORKERBRIDGE_ALLOW", "192.0.2.0/24 127.0.0.1",
                "WORKERBRIDGE_SYNC", "",
                "WORKERBRIDGE_CLEAR_CACHE", "1",
                "WORKERBRIDGE_METRICS_PORT", "tcp://192.0.2.1:9464",
                "WORKERBRIDGE_MAX_JORNAL", "1g"));
        Running worker = serve();
        environment.putAll(Map.of("WORKERBRIDGE_WORKERS", worker.address(), "WORKERBRIDGE_PORT", "0"));
        Running relay = start("relay");

        Result result = closing(new StrictController(relay.port()))
                .ask(new Action.Infer(1, 0, 0, 1, Payload.wrap(new byte[9])));

        assertThat(((Result.Infer) result).output().length()).isEqualTo(3);
        assertThat(run("dump", "my journal").ok().out()).contains("clear_cache");
        assertThat(worker.log().lines().filter(line -> line.contains("WORKERBRIDGE_")))
                .containsExactly("workerbridge: warning: WORKERBRIDGE_MAX_JORNAL is not a setting; is it spelt right?");
    }

    @Test
    void aBadValueIsBlamedOnItsVariable() throws IOException {
        environment.putAll(Map.of("WORKERBRIDGE_RETAIN", "soon", "WORKERBRIDGE_WORKER", "echo"));
        assertThat(run("serve").complaint(2)).contains("soon", "the environment gave WORKERBRIDGE_RETAIN (");
        environment.putAll(Map.of("WORKERBRIDGE_RETAIN", "", "WORKERBRIDGE_ALLOW", ","));
        assertThat(run("serve", "--port", 0, "--exit-with-stdin").complaint(2)).contains("WORKERBRIDGE_ALLOW");
        environment.put("WORKERBRIDGE_TLS_CLIENT_CA", "the authority of controllers.pem");
        assertThat(run("relay", closing(new Proxy()).port(), "--port", 0, "--tls-cert", "a", "--tls-key", "b")
                        .complaint(2))
                .contains("needs all of");
    }
}
