package io.workerbridge.server;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.EpochClock;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.support.RateLimitedLog;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class BadPeerTest extends ServerFixture {
    private final AtomicLong skewNs = new AtomicLong();

    static Stream<byte[]> nonsense() {
        return Stream.of(
                Frame.prefix((10 << 20) + 1, 0, 5),
                Frame.prefix(-1, 0, 5),
                Frame.prefix(2, (64 << 20) + 1, 3),
                Frame.prefix(2, Long.MIN_VALUE, 3),
                Frame.prefix(2, 1, 5),
                Frame.prefix(0, 0, 7),
                Frame.prefix(0, 0, 105),
                Frame.prefix(0, 0, (1L << 32) + 5),
                "GET /metrics HTTP/1.1\r\nHost: localhost\r\nUser-Agent: probe\r\n\r\n".getBytes(US_ASCII));
    }

    @ParameterizedTest
    @MethodSource("nonsense")
    void nonsenseCostsOnlyTheConnectionThatSentIt(byte[] bytes) throws IOException {
        launchEcho();
        RawController controller = connect();
        controller.hello(1);
        RawController newcomer = connect();
        newcomer.send(bytes);
        newcomer.expectRefusal();
        controller.roundTrip(1, 1);

        controller.send(bytes);
        controller.expectGoodbye(3);
        assertThat(connect().hello(1).getLastActionSequence()).isEqualTo(1);
    }

    @Test
    void aHeaderThatIsNotAnActionIsNamed() throws IOException {
        launchEcho();
        RawController controller = connect();
        controller.hello(1);
        controller.send(new Frame(3, 1, 1, 1, new byte[] {8, 1}, new byte[0]));
        assertThat(controller.expectGoodbye(3)).contains("required field 2");
    }

    @Test
    void silenceEndsAResumableConnectionAndAStallEndsAPlainOne() throws IOException {
        launchWithSkew();
        RawController resumable = connect();
        resumable.hello(1);
        resumable.fallSilent();
        skewNs.addAndGet(SECONDS.toNanos(11));
        assertThat(resumable.expectGoodbye(3)).contains("10 s");

        RawController plain = connect();
        plain.roundTrip(1, 0);
        skewNs.addAndGet(SECONDS.toNanos(11));
        plain.roundTrip(2, 0);
        long received = counter("received_bytes");
        plain.send(Frame.prefix(20, 0, 5));
        awaitCounter("received_bytes", received + 48);
        skewNs.addAndGet(SECONDS.toNanos(11));
        plain.expectFin();
    }

    @Test
    void silentNewcomersNeverReplaceAResumableControllerAndGiveWayInTurn() throws IOException {
        launchWithSkew();
        RawController controller = connect();
        controller.hello(1);
        List<RawController> silent = new ArrayList<>();
        for (int i = 0; i <= Admission.MAX_NEWCOMERS; i++) {
            silent.add(connect());
        }
        silent.get(0).expectRefusal();
        for (int step = 1; step <= 2; step++) {
            skewNs.addAndGet(SECONDS.toNanos(6));
            controller.roundTrip(step, step);
        }
        for (RawController newcomer : silent) {
            newcomer.expectRefusal();
        }
        controller.roundTrip(3, 3);
    }

    @Test
    void aReplacedControllerThatIsFarBehindStillHearsGoodbye() throws IOException {
        launchWithSkew();
        RawController slow = connect();
        slow.hello(1);
        server.sendResult(orphan(1, 30_000_000));
        await().until(() -> counter("sent_bytes") > 1000);
        RawController successor = connect();
        successor.hello(2);
        skewNs.addAndGet(SECONDS.toNanos(6));
        successor.expect(103);
        successor.roundTrip(1, 1);
        slow.expect(103);
        slow.expectGoodbye(2);
    }

    @Test
    void aStormOfConnectsAndResetsCostsABoundedLog() throws IOException {
        PrintStream original = System.err;
        ByteArrayOutputStream log = new ByteArrayOutputStream();
        System.setErr(new PrintStream(log, true, UTF_8));
        try {
            launchEcho();
            RawController controller = connect();
            controller.hello(1);
            for (int i = 1; i <= 1000; i++) {
                try (RawController probe = new RawController(server.address())) {
                    probe.socket.setSoLinger(i % 2 == 0, 0);
                }
                controller.roundTrip(i, i);
            }
            awaitCounter("refusals", 1000);
            closeAll();
            await().untilAsserted(() -> assertThat(log.toString(UTF_8))
                    .contains("refused 127.0.0.1:", "were left out", "closed 127.0.0.1:"));
        } finally {
            System.setErr(original);
        }
        assertThat(log.toString(UTF_8).lines()).hasSizeLessThan(2 * RateLimitedLog.BURST);
    }

    @Test
    void aPeerThatNeverReadsBlocksNeitherTheWorkerNorTheNextController() throws IOException {
        launchEcho();
        connect().hello(1);
        IntStream.range(0, 50).forEach(id -> server.sendResult(orphan(id, 1_000_000)));
        RawController next = connect();
        assertThat(next.hello(2).getNextSequence()).isEqualTo(1);
        for (int sequence = 1; sequence <= 50; sequence++) {
            assertThat(next.expect(103).messageId()).isEqualTo(sequence);
        }
    }

    @Test
    void aPeerThatIsNotAllowedSeesNothingAndDisplacesNobody() throws IOException {
        AtomicInteger asked = new AtomicInteger();
        launch(config().allow(peer -> 2 / (3 - asked.incrementAndGet()) == 1), ServerFixture::echoing);
        RawController controller = connect();
        controller.hello(1);
        controller.roundTrip(1, 1);
        for (String refusal : List.of("the predicate says no", "the predicate throws")) {
            RawController stranger = connect();
            stranger.send(RawController.helloFrame(1, 2, 0, 0, 0));
            stranger.expectRefusal();
            assertThat(counter("connects")).as(refusal).isEqualTo(1);
        }
        controller.roundTrip(2, 2);
        assertThat(counter("acknowledged_sequence")).isZero();
    }

    private void launchWithSkew() {
        launch(config().clock(() -> EpochClock.nowNs() + skewNs.get()), ServerFixture::echoing);
    }
}
