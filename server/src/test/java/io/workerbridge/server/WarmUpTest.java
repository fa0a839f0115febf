package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Worker;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;

class WarmUpTest extends ServerFixture {
    @Test
    void rehearsesWithAStandInAndLeavesNoTrace() throws IOException {
        Path leftover = Files.createDirectories(Path.of(
                System.getProperty("java.io.tmpdir"), "workerbridge-scratch-99999999-" + System.nanoTime(), "journal"));
        Files.createFile(leftover.resolveSibling("lock"));
        AtomicReference<Path> scratchUsed = new AtomicReference<>();
        AtomicLong rehearsed = new AtomicLong();
        Rehearsal rehearsal = new Rehearsal() {
            @Override
            public Worker standIn(WorkerServer scratchServer, Path scratch) {
                scratchUsed.set(scratch);
                return actions -> {
                    rehearsed.incrementAndGet();
                    scratchServer.sendResult(echo(actions.get(0)));
                };
            }

            @Override
            public List<Action> actions() {
                return new EchoRehearsal().actions();
            }
        };

        // A busy machine may need longer to get as far.
        for (Duration time = Duration.ofMillis(200); rehearsed.get() < 2500; time = time.multipliedBy(2)) {
            closeAll();
            launchHolding(config().warmUp(time).rehearsal(rehearsal));
        }

        assertThat(held).isEmpty();
        assertThat(server.lastSequence()).isZero();
        assertThat(scratchUsed.get().getParent()).doesNotExist();
        assertThat(leftover).doesNotExist();
    }

    @Test
    void aQuickOneRunsBesideTheMakingOfTheWorkerAndEndsLongBeforeItsLimit() {
        CompletableFuture<Void> isBeingMade = new CompletableFuture<>();
        CompletableFuture<Path> isRehearsing = new CompletableFuture<>();
        Rehearsal rehearsal = new Rehearsal() {
            @Override
            public Worker standIn(WorkerServer scratchServer, Path scratch) {
                isRehearsing.complete(scratch);
                isBeingMade.orTimeout(2, MINUTES).join();
                return echoing(scratchServer);
            }

            @Override
            public List<Action> actions() {
                return new EchoRehearsal().actions();
            }
        };

        launch(config().quickWarmUp(Duration.ofMinutes(59)).rehearsal(rehearsal), controller -> {
            isRehearsing.orTimeout(2, MINUTES).join();
            isBeingMade.complete(null);
            return held::addAll;
        });

        assertThat(isBeingMade).isCompleted();
        assertThat(isRehearsing.join().getParent()).doesNotExist();
        assertThat(server.lastSequence()).isZero();
    }
}
