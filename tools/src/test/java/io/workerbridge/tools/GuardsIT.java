package io.workerbridge.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class GuardsIT extends Cli {
    private static final String AUTHORITY =
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";

    @Test
    @Tag("long")
    void onlyAControllerWithATrustedCertificateGetsIn() throws IOException {
        shell(manualBlock("operations.md", "bash").replace(",IP:127.0.0.1", "")).ok();
        shell(AUTHORITY + " -subj /CN=stranger -keyout stranger.key -out stranger.pem")
                .ok();
        shell(AUTHORITY + " -subj /CN=workers -keyout namesake.key -out namesake.pem")
                .ok();
        store(Stream.of(output(1, new byte[1])));
        Running worker = serve(
                "--worker", "echo", "--tls-cert", "worker.pem", "--tls-key", "worker.key", "--tls-client-ca", "ca.pem");
        String address = "localhost:" + worker.port();
        closing(new Socket(InetAddress.getLoopbackAddress(), worker.port()))
                .getOutputStream()
                .write(0x16);

        assertThat(run("send", address, "clear-cache").complaint(1)).contains("TLS");
        assertThat(sendAs("stranger", "ca.pem", address, "clear-cache").status())
                .isEqualTo(1);
        for (String authority : new String[] {"stranger.pem", "namesake.pem"}) {
            assertThat(sendAs("controller", authority, address, "clear-cache").complaint(1))
                    .contains("not signed by a trusted authority");
        }
        assertThat(sendAs("controller", "ca.pem", worker.address(), "clear-cache")
                        .complaint(1))
                .contains("subject alternative name");
        await().until(() -> worker.log().split("TLS handshake failed").length >= 5);
        assertThat(worker.log()).doesNotContain("connected");

        byte[] input = new byte[9_000_000];
        new Random(1).nextBytes(input);
        Files.write(directory.resolve("in"), input);
        sendAs("controller", "ca.pem", address, "infer", "--input", "in", "--output", "result")
                .ok();
        assertThat(Files.mismatch(directory.resolve("in"), directory.resolve("result")))
                .isEqualTo(-1);
    }

    @Test
    void theAllowFileIsReadAgainWhenItChanges() throws IOException {
        Path file = Files.writeString(directory.resolve("allowed"), "\uFEFF# nobody here\r\n192.0.2.0/24\r\n");
        Running worker = serve("--worker", "echo", "--allow", "fd00::/8", "--allow-file", file);
        assertThat(run("send", worker.address(), "clear-cache").complaint(1)).contains("--allow");
        worker.awaitLog("not on the allow list");

        Files.writeString(file, "127.0.0.0/8", StandardOpenOption.APPEND);
        await().until(() -> worker.log().contains("entries: 2"));
        Files.writeString(file, "\n127.0.1", StandardOpenOption.APPEND);
        await().until(() -> worker.log().contains("line 4"));
        run("send", worker.address(), "clear-cache").ok();
    }

    @Test
    void bindingBeyondLoopbackWithNoGuardWarns() {

        String serve = "\"$wb\" serve --port 0 --worker echo --bind 0.0.0.0 --exit-with-stdin </dev/null";
        assertThat(shell(serve).ok().err()).contains("WARN anyone who can reach 0.0.0.0:");
        assertThat(shell(serve + " --allow 127.0.0.1").ok().err()).isEmpty();
    }

    private Outcome sendAs(String name, String authority, Object... arguments) {
        return run(Stream.concat(
                        Stream.of(
                                "send", "--tls-cert", name + ".pem", "--tls-key", name + ".key", "--tls-ca", authority),
                        Stream.of(arguments))
                .toArray());
    }
}
