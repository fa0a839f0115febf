package io.workerbridge.tools.dist;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.workerbridge.tools.testing.Cli;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The launcher as PID 1, which it is in a container. */
@Tag("long") // It needs Python.
class InitIT extends Cli {
    private static final String AS_INIT = "exec unshare --map-root-user --pid --mount-proc --kill-child ";

    @BeforeEach
    void needsNamespaces() {
        assumeTrue(shell(AS_INIT + "true").status() == 0, "no right to make a PID namespace");
    }

    @Test
    void orphansAreReapedAndASignalStopsTheWorkerInOrder() {
        environment.put("model", """
                import os, signal, workerbridge
                assert signal.getsignal(signal.SIGINT) != signal.SIG_IGN
                os.system("true & true &")
                workerbridge.serve(bytes)
                """);
        Running worker = exec(
                "bash",
                "-c",
                AS_INIT + "env --default-signal $wb serve --port 0 --worker process -- python3 -c \"$model\"");
        worker.port();
        ProcessHandle init = worker.process().children().findFirst().orElseThrow();

        await().until(() ->
                init.descendants().allMatch(each -> each.info().command().isPresent()));
        init.destroy();

        assertThat(worker.finish().status()).isZero();
    }

    @Test
    void theStatusAndStandardInputPassThrough() {
        assertThat(shell(AS_INIT + "bash --posix $wb nonsense").status()).isEqualTo(2);
        assertThat(shell(AS_INIT + "$wb nonsense").status()).isEqualTo(2);
        Running echo = serve("--worker", "echo");
        assertThat(shell("echo hello | " + AS_INIT + "$wb send " + echo.address() + " infer --input - --output -")
                        .ok()
                        .out())
                .isEqualTo("hello\n");
    }
}
