package io.workerbridge.tools.tls;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assertions.assertTimeoutPreemptively;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.TlsLink;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.testing.Authority;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.stream.Stream;
import javax.net.ssl.SSLContext;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class TlsIT extends Cli {
    private final Authority authority = new Authority();

    @Test
    void aSessionTicketDoesNotOutliveItsCertificate() throws Exception {
        int port = embed(authority.issue("localhost").context()).address().getPort();
        SSLContext ticketHolder = null;
        Instant end = Instant.now();
        // A slow machine may need a certificate that lasts longer.
        for (int seconds = 2; ticketHolder == null; seconds *= 2) {
            end = Instant.now().plusSeconds(seconds);
            SSLContext tls = authority.issue("controller", end).context();
            ticketHolder = isAdmitted(port, tls) ? tls : null;
            assertThat(seconds).isLessThan(200);
        }
        await().until(Instant::now, end::isBefore);

        assertThat(isAdmitted(port, ticketHolder)).isFalse();
    }

    @Test
    @Tag("long")
    void aWorkerAndItsRelayMoveToANewAuthorityWithoutDroppingTheController() throws Exception {
        Path workers = authority.issue("localhost").mount(directory.resolve("worker"));
        Path relays = authority.issue("relay").mount(directory.resolve("relay"));
        Running worker = serve(Authority.options(workers, "--worker", "echo"));
        Proxy network = closing(new Proxy());
        network.leadTo(worker.port());
        SSLContext ticketHolder = authority.issue("controller").context();
        assertThat(isAdmitted(worker.port(), ticketHolder)).isTrue();
        Running relay = start(Stream.concat(
                        Stream.of("relay", "localhost:" + network.port()),
                        Stream.of(Authority.options(relays, "--port", 0)))
                .toArray());
        StrictController controller = closing(new StrictController(relay.port()));
        controller.ask(new Action.ClearCache(1));

        Authority next = new Authority();
        next.issue("localhost").mount(workers);
        next.issue("relay").mount(relays);
        await().until(() -> worker.log().contains("renewed") && relay.log().contains("renewed"));
        assertThat(controller.ask(new Action.ClearCache(2)).status()).isZero();
        assertThat(worker.log().split("connected")).hasSize(3);

        assertThat(isAdmitted(worker.port(), ticketHolder)).isFalse();
        network.cut();
        assertThat(controller.ask(new Action.ClearCache(3)).status()).isZero();
    }

    @Test
    @Tag("long")
    void expiryFailsHealthUntilRenewalAndABadRenewalKeepsWhatWorks() throws Exception {
        Authority old = new Authority(Instant.parse("2021-01-01T00:00:00Z"));
        Path volume =
                old.issue("localhost", Instant.ofEpochSecond(1_700_000_000)).mount(directory.resolve("tls"));
        Running worker = serve(Authority.options(volume, "--worker", "echo", "--metrics-port", 0));
        String url = worker.metricsUrl();
        await().untilAsserted(
                        () -> assertThat(worker.log()).containsPattern("WARN the authority .* expired at 2021-01-01"));
        assertThat(get(url + "/health").body()).contains("certificate expired at 2023-11-14");
        assertThat(get(url + "/health").statusCode()).isEqualTo(503);
        assertThat(get(url + "/live").statusCode()).isEqualTo(200);
        assertThat(get(url + "/metrics").body())
                .contains("workerbridge_tls_certificate_expiry_timestamp_seconds 1.7E9");

        Authority.Issued good = authority.issue("localhost");
        good.mount(volume);
        await().until(() -> get(url + "/health").statusCode() == 200);

        new Authority.Issued(authority.issue("other").key(), good.certificate(), good.authority()).mount(volume);
        await().until(() -> worker.log().contains("is not the key"));
        authority.issue("localhost", Authority.inDays(-1)).mount(volume);
        await().until(() -> worker.log().contains("is valid only from"));
        assertThat(isAdmitted(worker.port(), authority.issue("controller").context()))
                .isTrue();
        assertThat(get(url + "/health").statusCode()).isEqualTo(200);
    }

    @Test
    @Tag("long")
    void aControllerThatWritesThroughKeyUpdatesBeforeItReadsIsServed() throws Exception {
        Files.writeString(directory.resolve("security"), "jdk.tls.keyLimits=AES/GCM/NoPadding KeyUpdate 2^24");
        environment.merge("JAVA_OPTS", " -Djava.security.properties=security", String::concat);
        Path volume = authority.issue("localhost").mount(directory.resolve("tls"));
        Running worker = serve(Authority.options(volume, "--worker", "echo"));
        StrictController controller =
                closing(new StrictController(worker.port(), authority.issue("c").context()));
        // A socket that is stuck in a write will not close while its peer lives.
        closing(worker::kill);
        Payload input = Payload.wrap(new byte[1 << 20]);

        assertTimeoutPreemptively(Duration.ofMinutes(2), () -> {
            for (int id = 0; id < 64; id++) {
                controller.send(new Action.Infer(id, 0, 0, 1, input));
            }
        });
        while (!controller.unanswered().isEmpty()) {
            assertThat(((Result.Infer) controller.read().result()).output()).isEqualTo(input);
        }
    }

    @Test
    void opensslSeesAnOrderlyEnd() throws Exception {
        WorkerServer server = embed(authority.issue("localhost").context());
        server.sendResult(output(1, "backlog".getBytes(UTF_8)));
        authority.issue("controller").mount(directory);
        Running client = exec(
                "openssl",
                "s_client",
                "-quiet",
                "-cert",
                "tls.crt",
                "-key",
                "tls.key",
                "-CAfile",
                "ca.crt",
                "-connect",
                "127.0.0.1:" + server.address().getPort());
        await().until(() -> client.output().contains("backlog"));

        server.close();

        assertThat(client.finish().ok().err()).doesNotContain("unexpected eof");
    }

    @Test
    void aHostNameWithAnUnderscoreIsCheckedLikeAnyOther() throws Exception {
        InetSocketAddress address = embed(authority.issue("worker_1").context()).address();
        SSLContext tls = authority.issue("controller").context();

        closing(TlsLink.connect(closing(SocketChannel.open(address)), tls, "Worker_1"));

        assertThatThrownBy(() -> TlsLink.connect(closing(SocketChannel.open(address)), tls, "worker_2"))
                .hasMessageContaining("does not name worker_2");
    }

    @Test
    @Tag("long")
    void aRenewalThatPeersWouldRefuseIsNotTakenInSilence() {
        shell(manualBlock("operations.md", "bash") + "cp worker.pem tls.crt; cp worker.key tls.key; cp ca.pem ca.crt")
                .ok();
        Running worker = serve(Authority.options(directory, "--worker", "echo"));
        worker.port();

        shell("cp controller.pem tls.crt; cp controller.key tls.key").ok();
        await().until(() ->
                worker.log().matches("(?s).*keeping the previous.*lacks the extended key usage serverAuth.*"));

        shell("openssl req -x509 -newkey ed25519 -nodes -subj /CN=stranger -keyout tls.key -out tls.crt")
                .ok();
        await().until(() -> worker.log().contains("an intermediate may be missing"));
    }

    private WorkerServer embed(SSLContext tls) {
        return closing(WorkerServer.launch(
                ServerConfig.builder(journal())
                        .port(0)
                        .idleStrategy(BackoffIdleStrategy::new)
                        .tls(tls)
                        .build(),
                server -> actions ->
                        server.sendResult(new Result.ClearCache(actions.get(0).ref()))));
    }

    private static boolean isAdmitted(int port, SSLContext tls) {
        try (StrictController controller = new StrictController(port, tls)) {
            return controller.ask(new Action.ClearCache(1)).status() == Status.SUCCESS;
        } catch (IOException e) {
            return false;
        }
    }
}
