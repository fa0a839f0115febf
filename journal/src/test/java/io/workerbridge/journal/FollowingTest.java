package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.config;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A reader beside a running writer must not take what the writer or retention does for damage. */
class FollowingTest {
    @TempDir
    Path directory;

    @Test
    void aReaderFollowsThroughRollsRetentionAndRestartsWithoutSeeingDamage() throws Exception {
        Journals.write(directory, 1, 10, 0);
        CompletableFuture<Void> writer = CompletableFuture.runAsync(() -> {
            for (int run = 0; run < 3; run++) {
                try (Journal journal = Journal.open(config(directory, 2 * MIB))) {
                    for (int i = 0; i < 10_000; i++) {
                        journal.acknowledge(append(journal, 1, i % 700));
                    }
                }
            }
        });
        List<Damage> damage = new ArrayList<>();
        List<Long> seen = new ArrayList<>();
        try (JournalReader reader = JournalReader.open(directory)) {
            for (boolean done = false; !done; ) {
                done = writer.isDone();
                seen.addAll(Journals.drain(() -> reader.next(damage::add)));
            }
        }
        writer.get();
        assertThat(damage).isEmpty();
        assertThat(seen).isSorted().doesNotHaveDuplicates().endsWith(30_001L);
    }

    @ParameterizedTest
    @ValueSource(ints = {700, 10_000})
    void retentionThatOvertakesAReaderAgainAndAgainIsNoDamage(int entriesEachTime) {
        try (Journal journal = Journals.manual(config(directory, 2 * MIB))) {
            IntConsumer write =
                    count -> IntStream.range(0, count).forEach(i -> journal.acknowledge(append(journal, 1, 400)));
            AtomicInteger overtakings = new AtomicInteger();
            Disk slow = new Disk((call, path, position, length) -> {
                if (call == Disk.Call.LIST && path.equals(directory) && overtakings.getAndDecrement() > 0) {
                    write.accept(entriesEachTime);
                    journal.pollHousekeeping();
                }
            });
            write.accept(10_000);
            try (JournalReader reader = JournalReader.open(new JournalFiles(directory, slow))) {
                overtakings.set(4);
                List<Damage> damage = new ArrayList<>();
                assertThat(Journals.drain(() -> reader.next(damage::add))).endsWith(journal.lastSequence());
                assertThat(damage).isEmpty();
            }
        }
    }

    @Test
    void aWriterThatPassesAReaderJustAfterRetentionDidIsNoDamage() {
        AtomicLong clock = new AtomicLong();
        JournalConfig config = new JournalConfig(directory, SyncMode.INTERVAL, MIB, Duration.ZERO);
        try (Journal journal = Journal.openManual(config, Disk.REAL, clock::get)) {
            AtomicInteger listings = new AtomicInteger();
            Disk slow = new Disk((call, path, position, length) -> {
                if (call == Disk.Call.LIST && path.equals(directory) && listings.incrementAndGet() == 2) {
                    journal.acknowledge(append(journal, 1, 10));
                    Journals.pass(journal, clock, SECONDS.toNanos(2));
                    assertThat(firstSequence()).isEqualTo(2);
                }
                // A reader asks for a segment's size once it has walked to the end, and is about to search on.
                boolean isSearching = call == Disk.Call.STAT && Journals.isSegment(path);
                if (isSearching && listings.get() == 3 && journal.lastSequence() == 1) {
                    append(journal, 1, 10);
                }
            });
            try (JournalReader reader = JournalReader.open(new JournalFiles(directory, slow))) {
                listings.set(1);
                List<Damage> damage = new ArrayList<>();
                assertThat(Journals.drain(() -> reader.next(damage::add))).containsExactly(2L);
                assertThat(damage).isEmpty();
            }
        }
    }

    private long firstSequence() {
        try (JournalReader reader = JournalReader.open(directory)) {
            return reader.position().first();
        }
    }
}
