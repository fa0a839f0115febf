package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;

class SlowDiskTest extends ServerFixture {
    @Test
    void probesAnswerAndTheStallIsReportedWhileTheDiskHangsUnderANearlyFullJournal() throws Exception {
        AtomicBoolean hangs = new AtomicBoolean();
        CompletableFuture<Void> released = new CompletableFuture<>();
        Disk disk = new Disk((call, path, position, length) -> {
            if (hangs.get()) {
                released.join();
            }
        });
        launchHolding(config().disk(disk).maxJournalBytes(1 << 20).stallLimit(Duration.ofMillis(400)));
        RawController controller = connect();
        controller.hello(1);
        closing(() -> released.complete(null));
        controller.send(RawController.clearCacheFrame(1, 1));
        take();
        while (!ServerSpace.isShort(server)) {
            server.sendResult(orphan(0, 10_000));
            controller.expect(103);
        }
        assertThat(server.trouble().orElseThrow()).contains("full");

        hangs.set(true);
        controller.ack(1);

        await().until(() -> server.trouble().orElseThrow().contains("stuck"));
        assertThat(server.backlogAge()).isPresent();
        released.complete(null);
        await().until(() -> server.stall().isEmpty());
    }
}
