package io.workerbridge.server;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.generated.Headers;
import io.workerbridge.journal.JournalDamagedException;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class FullJournalTest extends ServerFixture {
    @Test
    void refusesThenSaysGoodbyeThenReplaysAndResumes() throws Exception {
        launchHolding(config().maxJournalBytes(2 << 20));
        RawController controller = connect();
        Headers.Welcome welcome = controller.hello(1);
        controller.send(RawController.inferFrame(1, 1, new byte[50_000]));
        Action running = take();
        while (!ServerSpace.isShort(server)) {
            server.sendResult(orphan(0, 10_000));
            controller.expect(103);
        }

        assertThat(server.trouble().orElseThrow()).contains("full");

        Frame frame;
        long sequence = 1;
        do {
            controller.send(RawController.clearCacheFrame(2, ++sequence));
            frame = controller.read();
            assertThat(new String(frame.header(), UTF_8)).contains("the journal is full");
        } while (frame.type() == 100);
        assertThat(sequence).as("refusals before the goodbye").isGreaterThan(100);
        assertThat(Headers.Goodbye.parseFrom(frame.header()).getReason()).isEqualTo(5);
        assertThat(held).isEmpty();

        server.sendResult(echo(running));
        assertThatThrownBy(() -> IntStream.range(0, 100).forEach(id -> server.sendResult(orphan(id, 10_000))))
                .isInstanceOf(JournalFullException.class);

        RawController back = connect();
        Headers.Welcome again = back.hello(1, welcome, 0);
        assertThat(again.getLastActionSequence()).isEqualTo(sequence - 1);
        for (long expected = 1; expected <= again.getLastSequence(); expected++) {
            assertThat(back.read().messageId()).isEqualTo(expected);
        }
        RawController cured = connect();
        cured.hello(1, welcome, again.getLastSequence());
        cured.send(RawController.clearCacheFrame(3, sequence));
        assertThat(take().id()).isEqualTo(3);
        assertThat(server.trouble()).isEmpty();
    }

    @Test
    void theGaugeOfRoomCountsWhatRetentionCanDelete() throws IOException {
        launch(config().maxJournalBytes(8 << 20), ServerFixture::echoing);
        RawController controller = connect();
        Headers.Welcome welcome = controller.hello(1);
        for (int id = 0; id < 100; id++) {
            server.sendResult(orphan(id, 50_000));
            controller.expect(103);
        }
        await().until(() -> counter("last_sequence") == 100 && counter("journal_room_bytes") < 4 << 20);

        connect().hello(1, welcome, 100);
        await().untilAsserted(() -> assertThat(counter("journal_room_bytes")).isBetween(7L << 20, 8L << 20));
        assertThat(counter("journal_disk_bytes")).as("nothing was deleted").isGreaterThan(5_000_000);
    }

    @Test
    void aRefusedResultTellsTheControllerAfterItsBacklog() throws IOException {
        launchEcho().close();
        launch(config().maxJournalBytes(1 << 20), ServerFixture::echoing);
        RawController controller = connect();
        controller.hello(1);
        assertThatThrownBy(() -> IntStream.range(0, 9).forEach(id -> server.sendResult(orphan(id, 250_000))))
                .isInstanceOf(JournalFullException.class);
        for (int i = 0; i < 3; i++) {
            controller.expect(103);
        }
        controller.expectGoodbye(5);
    }

    @Test
    void damageThatATailerMeetsStopsTheServerAndIsNeverSent() throws Exception {
        byte[] marked = "the one to damage".getBytes(US_ASCII);
        launchEcho().sendResults(List.of(orphan(1), echo(new Action.Infer(2, 0, 0, 1, Payload.wrap(marked)))));
        // Keep a resumable controller connected. Otherwise the next socket, if slow with its HELLO, would count as a
        // plain controller, and its tailer would reach the damage too early.
        RawController earlier = connect();
        earlier.hello(1);
        earlier.expect(105);
        earlier.expect(103);
        Path file = directory.resolve("queue/19700101-0005V.cq4");
        try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
            bytes.seek(new String(Files.readAllBytes(file), US_ASCII).indexOf("the one to damage"));
            bytes.write('T');
        }
        RawController controller = connect();
        controller.hello(1);
        controller.expect(105);
        assertThat(controller.expectGoodbye(6)).contains("sequence 2", "repair");
        assertThatThrownBy(server::awaitShutdown).isInstanceOf(JournalDamagedException.class);
    }
}
