package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.batch;
import static io.workerbridge.journal.Journals.config;
import static io.workerbridge.journal.Journals.locate;
import static io.workerbridge.journal.Journals.payload;
import static io.workerbridge.journal.Journals.range;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import net.openhft.chronicle.queue.ChronicleQueue;
import net.openhft.chronicle.queue.ExcerptTailer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Chronicle writes and reads the journal, and its stock tailers can follow it. */
class ChronicleTest {
    @TempDir
    Path directory;

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aStockTailerFollowsThroughRollsRetentionAndRestarts(boolean isReadOnly) throws IOException {
        Journals.write(directory, 1, 10, 0);
        List<Long> seen = new ArrayList<>();
        try (StockTailer stock = new StockTailer(directory, isReadOnly)) {
            for (int run = 0; run < 3; run++) {
                try (Journal journal = Journal.open(config(directory, MIB))) {
                    for (int step = 0; step < 40; step++) {
                        long last = append(journal, 10, step * 250);
                        seen.addAll(stock.drain());
                        assertThat(seen).hasSize((int) last);
                        journal.acknowledge(last);
                    }
                    assertThat(journal.inspect()).isNull();
                }
                seen.addAll(stock.drain());
                Journal.open(config(directory, MIB)).close();
                seen.addAll(stock.drain());
            }
        }
        assertThat(seen).isEqualTo(range(1, 1201));
        assertThat(StockTailer.readAll(directory)).hasSizeLessThan(400).isEqualTo(Journals.readUndamaged(directory));
    }

    /** Chronicle takes the end of any cycle but the last for the end of that cycle, so the spare must not count. */
    @Test
    void aStockTailerThatStartsAtTheEndGetsEveryLaterResult() {
        try (Journal journal = Journal.open(config(directory, MIB))) {
            for (int step = 0; step < 5; step++) {
                long last = append(journal, 10, 1000);
                assertThat(journal.inspect()).isNull();
                try (StockTailer atEnd = new StockTailer(directory, true).toEnd();
                        StockTailer earlier = new StockTailer(directory, true)) {
                    earlier.drain();
                    try (StockTailer resumed = new StockTailer(directory, true).resume(earlier)) {
                        append(journal, 10, 1000);
                        assertThat(atEnd.drain()).isEqualTo(range(last + 1, last + 10));
                        assertThat(resumed.drain()).isEqualTo(range(last + 1, last + 10));
                    }
                }
            }
        }
    }

    /** Each opening lists the directory, and would take a spare that it found there for the last cycle. */
    @Test
    void aNamedTailerThatRestartsAtAnyTimeGetsEveryResultOnce() {
        List<Long> seen = new ArrayList<>();
        Runnable readTwice = () -> IntStream.range(0, 2).forEach(restart -> {
            try (ChronicleQueue queue = ChronicleQueue.singleBuilder(directory.resolve("queue"))
                            .build();
                    ExcerptTailer tailer = queue.createTailer("audit")) {
                seen.addAll(StockTailer.drain(tailer));
            }
        });
        for (int run = 0; run < 3; run++) {
            try (Journal journal = Journals.manual(config(directory, MIB))) {
                for (int step = 0; step < (run == 1 ? 1 : 5); step++) {
                    readTwice.run();
                    append(journal, run == 1 ? 0 : 20, 1000);
                    journal.pollHousekeeping();
                }
            }
            readTwice.run();
        }

        assertThat(seen).isEqualTo(range(1, 200));
    }

    @Test
    void aStockTailerThatRetentionOvertakesGoesOnAtTheOldestResult() {
        try (Journal journal = Journal.open(config(directory, MIB));
                StockTailer stock = new StockTailer(directory, true)) {
            List<Long> seen = new ArrayList<>();
            for (int round = 0; round < 2; round++) {
                for (int i = 0; i < 3000; i++) {
                    journal.acknowledge(append(journal, 1, 1000));
                }
                await().pollInSameThread()
                        .until(() -> seen.addAll(stock.drain()) && seen.contains(journal.lastSequence()));
                assertThat(StockTailer.readAll(directory)).endsWith(journal.lastSequence());
            }
            assertThat(seen).isSorted().doesNotHaveDuplicates();
        }
    }

    @Test
    void aStockTailerGoesOnWhenRetentionHasEmptiedTheQueue() throws IOException {
        try (Journal journal = Journal.open(new JournalConfig(directory, SyncMode.NEVER, MIB, Duration.ZERO));
                StockTailer stock = new StockTailer(directory, true)) {
            // One batch, since a pause between two appends could put them in different segments.
            journal.append(batch(payload(1, 10), payload(2, 10)));
            assertThat(stock.drain()).containsExactly(1L, 2L);
            journal.acknowledge(2);
            await().until(() ->
                    Files.notExists(new JournalFiles(directory).cycle(1).path()));
            assertThat(stock.drain()).isEmpty();

            append(journal, 1, 10);
            assertThat(stock.drain()).containsExactly(3L);
            assertThat(StockTailer.readAll(directory)).containsExactly(3L);
        }
    }

    @Test
    void aStockTailerReadsAResultOfTheDefaultLimitThatComesLateInASegment() {
        try (Journal journal = Journal.open(new JournalConfig(directory, SyncMode.NEVER, 4096 * MIB, Duration.ZERO))) {
            append(journal, 40, 1 << 20);
            append(journal, 1, 64 << 20);
            append(journal, 1, 0);
            assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 42));
        }
    }

    @Test
    void liveResultsAndReplaysAllComeThroughChronicle() {
        for (int run = 0; run < 2; run++) {
            try (Journal journal = Journal.open(config(directory, 16 * MIB));
                    JournalTailer live = journal.tailer(journal.lastSequence() + 1)) {
                for (int i = 0; i < 20_000; i++) {
                    journal.appendUncommitted(batch(payload(journal.lastSequence() + 1, i % 997 == 0 ? 40_000 : 5)));
                    if (i % 5 != 0) {
                        journal.commit();
                        pollThroughChronicle(live, journal.lastSequence());
                    }
                }
                for (long from = 1; from <= journal.lastSequence(); from += 1499) {
                    try (JournalTailer replay = journal.tailer(from)) {
                        pollThroughChronicle(replay, Math.min(from + 3000, journal.lastSequence()));
                    }
                }
                assertThat(journal.scannerFallbacks()).isZero();
            }
        }
    }

    @Test
    void recoveryCommitsWhatIsWholeInAnOpenDocumentForAWaitingTailer() throws IOException {
        Journals.writeShared(directory, 10, 100, 0);
        Journals.Spot word = locate(directory, 8);
        Journals.Spot last = locate(directory, 10);
        Journals.setPosition(directory, 0, 0);
        Journals.zero(word.file(), word.offset(), Framing.WORD);
        Journals.zero(word.file(), last.offset() + 150, Long.MAX_VALUE);

        try (StockTailer stock = new StockTailer(directory, true)) {
            assertThat(stock.drain()).isEqualTo(range(1, 7));
            assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 9));
            try (Journal journal = Journal.open(config(directory, MIB));
                    JournalTailer own = journal.tailer(1)) {
                assertThat(append(journal, 2, 100)).isEqualTo(11);
                pollThroughChronicle(own, 11);
                assertThat(journal.scannerFallbacks()).isZero();
                assertThat(stock.drain()).isEqualTo(range(8, 11));
            }
        }
    }

    @Test
    void anEntryIsInTheFileBeforeItsDocumentIsCommittedAndAnyThreadMayCommitIt() throws Exception {
        CompletableFuture<Void> syncerIsHeld = new CompletableFuture<>();
        CompletableFuture<Void> released = new CompletableFuture<>();
        Disk disk = new Disk((call, path, position, length) -> {
            if (Thread.currentThread().getName().endsWith("sync")) {
                syncerIsHeld.complete(null);
                released.join();
            }
        });
        try (Journal journal = Journals.open(config(directory, MIB), disk);
                JournalTailer tailer = journal.tailer(1)) {
            try {
                syncerIsHeld.get();
                journal.appendUncommitted(batch(payload(1, 10), payload(2, 10)));
                assertThat(Journals.readUndamaged(directory)).containsExactly(1L, 2L);
                assertThat(tailer.poll()).isNull();
                assertThat(StockTailer.readAll(directory)).isEmpty();

                CompletableFuture.runAsync(() -> append(journal, 1, 10)).get();
                assertThat(Journals.drain(tailer::poll)).containsExactly(1L, 2L, 3L);
                journal.appendUncommitted(batch(payload(4, 10)));
            } finally {
                released.complete(null);
            }
            await().until(() -> StockTailer.readAll(directory).equals(range(1, 4)));
        }
    }

    @Test
    void aRepairLetsAStockTailerPastWhatAPowerCutTook() throws IOException {
        Journals.writeShared(directory, 200, 1000, 0);
        Journals.Spot spot = locate(directory, 22);
        Journals.zero(spot.file(), spot.offset(), 1000);
        Journals.setPosition(directory, 190, 10);
        Journal.open(config(directory, MIB)).close();
        assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 21));

        JournalRepair.run(new JournalFiles(directory), sequence -> {});
        assertThat(StockTailer.readAll(directory)).hasSize(199).isEqualTo(Journals.readUndamaged(directory));
    }

    @Test
    void aStartEndsEverySegmentThatAPowerCutLeftUnended() throws IOException {
        Journals.write(directory, 200, 1000, 0);
        Path first = locate(directory, 1).file();
        Journals.zero(first, Files.size(first) - Framing.WORD, Framing.WORD);
        assertThat(StockTailer.readAll(directory)).hasSizeLessThan(60);

        Journal.open(config(directory, MIB)).close();
        assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 200));
    }

    @Test
    void aStockTailerIsSentOnFromASegmentWhoseWriterDiedInItsFirstEntry() throws IOException {
        Journals.write(directory, 2, 100, 0);
        Journals.write(directory, 1, 100, 0);
        Journals.Spot first = locate(directory, 3);
        Journals.setPosition(directory, 0, 2);
        Journals.zero(first.file(), first.offset(), Long.MAX_VALUE);

        try (StockTailer stock = new StockTailer(directory, true)) {
            assertThat(stock.drain()).containsExactly(1L, 2L);
            Journals.write(directory, 2, 100, 0);
            assertThat(stock.drain()).containsExactly(3L, 4L);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aStockTailerThatStartsJustAfterAStartHasDeletedTheOldestFileFollows(boolean hasResults) {
        Journals.write(directory, hasResults ? 2 : 0, 100, hasResults ? 2 : 0);
        List<StockTailer> tailers = new ArrayList<>();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.MAKE_DIRECTORY && path.endsWith("queue")) {
                tailers.add(new StockTailer(directory, true));
            }
        });
        try (Journal journal = Journals.open(new JournalConfig(directory, SyncMode.NEVER, MIB, Duration.ZERO), disk);
                StockTailer stock = tailers.get(0)) {
            long last = append(journal, 1, 100);
            assertThat(stock.drain()).endsWith(last);
        }
    }

    private static void pollThroughChronicle(JournalTailer tailer, long last) {
        while (tailer.nextSequence() <= last) {
            long expected = tailer.nextSequence();
            Entry entry = tailer.poll();
            if (entry == null) {
                // A commit does not wait for the lock, so the syncer may still be finishing this one.
                entry = await().pollInSameThread().until(tailer::poll, Objects::nonNull);
            }
            assertThat(Journals.checked(entry)).isEqualTo(expected);
        }
    }
}
