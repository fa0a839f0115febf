package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import net.openhft.chronicle.queue.ExcerptTailer;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueBuilder;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What an operator or another program may do to a journal's files, and what a host may lack. */
class OperatorTest {
    @TempDir
    Path root;

    private final FaultyDisk disk = new FaultyDisk();

    @Test
    void whatAFailedForceLeftInTheCacheIsWrittenAgainBeforeItIsTrusted() throws IOException {
        JournalConfig config = new JournalConfig(directory(), SyncMode.ALWAYS, 64 * Journals.MIB, Duration.ofDays(1));
        try (Journal journal = Journals.open(config, new Disk((call, path, position, length) -> {
            if (call != Disk.Call.FORCE || Journals.isSegment(path)) {
                disk.before(call, path, position, length);
            }
        }))) {
            disk.fail(Disk.Call.FORCE, 0, 1);
            Journals.append(journal, 1, 100_000);
            await().untilAsserted(() -> assertThatThrownBy(journal::checkHealth).hasMessageContaining("cannot sync"));
        }
        try (Journal journal = Journals.open(config, new Disk(disk))) {
            await().until(() -> Journals.tail(journal, 1).equals(List.of(1L)));
        }

        disk.cutPower(new JournalFiles(directory()));

        assertThat(Journals.readUndamaged(directory())).containsExactly(1L);
    }

    @Test
    void withNoDescriptorsItGoesOnAndDeletesNothing() {
        Journals.write(directory(), 200, 1000, 100);
        AtomicLong nowNs = new AtomicLong();
        try (Journal journal = Journal.openManual(
                        Journals.config(directory(), 64 * Journals.MIB), new Disk(disk), nowNs::get);
                JournalTailer tailer = journal.tailer(101)) {
            disk.fail(Disk.Call.OPEN, 0, Integer.MAX_VALUE);
            Journals.append(journal, 100, 1000);
            for (int second = 0; second < 10; second++) {
                Journals.pass(journal, nowNs, SECONDS.toNanos(1));
                assertThat(tailer.poll()).isNull();
                assertThat(journal.shortage()).isNull();
                assertThat(journal.syncedSequence()).isEqualTo(200);
            }
            disk.fail(null, 0, 0);

            Journals.pass(journal, nowNs, SECONDS.toNanos(1));
            assertThat(Journals.drain(tailer::poll)).isEqualTo(Journals.range(101, 300));
            assertThat(journal.syncedSequence()).isEqualTo(300);
            journal.checkHealth();
        }
        assertThat(Journals.readUndamaged(directory())).isEqualTo(Journals.range(1, 300));
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "rm -r journal | was removed or moved",
                "mv journal elsewhere | was removed or moved",
                "cp -a journal copy; mv journal old; mv copy journal | was re",
                "rm journal/identity | identity was removed",
                "rm journal/position | position was removed",
                "cp journal/position p; mv p journal/position | position was replaced",
                "cp backup/identity journal | identity was overwritten",
                "cp backup/position journal | position was overwritten",
                "rm journal/queue/19700101-0010V.cq4 | has unacknowledged results, and was removed",
                "truncate -s 9000 journal/queue/19700101-0010V.cq4 | has unacknowledged results, and was cut short",
                "cp $live x; mv x journal/queue/19700101-0010V.cq4 | has unacknowledged results, and was replaced",
                "rm $live | was removed",
                "cp $live x; mv x $live | was replaced",
                "truncate -s 0 $live | was ",
                "dd if=/dev/zero of=$live bs=4k count=8 conv=notrunc | was overwritten",
                "rm journal/queue/*.spare | was removed",
                "rm -r journal/queue | was removed",
                "rm journal/queue/metadata.cq4t | metadata.cq4t was removed",
                "truncate -s 0 journal/queue/metadata.cq4t | metadata.cq4t was cut short"
            })
    void aJournalThatCanNoLongerKeepItsPromiseStopsAndSaysWhy(String deed, String cause) throws Exception {
        Journals.write(directory(), 200, 1000, 10);
        shell("cp -a journal backup");
        try (Journal journal = Journals.manual(Journals.config(directory(), 64 * Journals.MIB))) {
            Journals.append(journal, 5, 1000);
            journal.pollSync();
            assertThat(journal.inspect()).isNull();

            shell("live=" + Journals.locate(directory(), 205).file() + "; " + deed);

            assertThat(journal.inspect()).hasMessageContaining(cause);
            assertThatThrownBy(() -> Journals.append(journal, 1, 1)).isInstanceOf(JournalException.class);
        }
    }

    @Test
    void aBackupThatIsCopiedOverANewerJournalIsNoTornTail() throws Exception {
        Journals.write(directory(), 100, 1000, 100);
        shell("cp -a journal backup");
        Journals.write(directory(), 500, 1000, 600);
        Journals.write(directory(), 500, 1000, 1100);
        shell("cp -a backup/. journal");
        Map<Path, Integer> before = Journals.fingerprint(directory());

        assertThatThrownBy(() -> Journal.open(Journals.config(directory(), 4 * Journals.MIB)))
                .isInstanceOf(JournalDamagedException.class)
                .hasMessageContaining("sequences 101 to ");
        assertThat(Journals.fingerprint(directory())).isEqualTo(before);

        JournalRepair.run(new JournalFiles(directory()), sequence -> {});
        try (Journal journal = Journal.open(Journals.config(directory(), 4 * Journals.MIB))) {
            assertThat(Journals.append(journal, 1, 1)).isEqualTo(1101);
        }
    }

    @Test
    void aRemovalThatTheSyncerMeetsFirstIsNotBlamedOnTheDisk() {
        CompletableFuture<Void> appended = new CompletableFuture<>();
        Disk removing = new Disk((call, path, position, length) -> {
            boolean isSyncer = Thread.currentThread().getName().endsWith("sync");
            if (isSyncer && call == Disk.Call.OPEN && path.endsWith("queue")) {
                appended.join();
                Files.move(path, root.resolve("elsewhere"));
            }
        });
        try (Journal journal = Journals.open(Journals.config(directory(), Journals.MIB), removing)) {
            try {
                Journals.append(journal, 1, 10);
            } finally {
                appended.complete(null);
            }

            await().untilAsserted(() -> assertThatThrownBy(journal::checkHealth));
            assertThatThrownBy(journal::checkHealth)
                    .hasMessageContainingAll("was removed", "while the journal was open");
        }
    }

    @Test
    void itGoesOnWithoutItsLockFileOrAnAcknowledgedSegment() throws Exception {
        Journals.write(directory(), 200, 1000, 150);
        try (Journal journal = Journal.open(Journals.config(directory(), Journals.MIB))) {
            shell("rm journal/lock journal/queue/19700101-0005V.cq4; touch journal/queue/stray");

            await().until(() -> Files.exists(directory().resolve("lock"))
                    && JournalPosition.read(new JournalFiles(directory())).first() > 1);
            for (int i = 0; i < 2000; i++) {
                journal.acknowledge(Journals.append(journal, 1, 1000));
            }
        }
        assertThat(Journals.readUndamaged(directory())).endsWith(2200L);
        assertThat(directory().resolve("queue/19700101-0010V.cq4")).doesNotExist();
    }

    @Test
    void aSegmentThatChroniclesToolsHaveMadeLongerCountsByItsEntries() throws IOException {
        Journals.write(directory(), 200, 1000, 150);
        JournalFiles files = new JournalFiles(directory());
        try (SingleChronicleQueue queue =
                        SingleChronicleQueueBuilder.binary(files.queue()).build();
                ExcerptTailer tailer = queue.createTailer()) {
            assertThat(StockTailer.drain(tailer)).hasSize(200);
            assertThat(queue.dump()).contains("sequence: 200", "latest:");
        }
        assertThat(Files.size(files.cycle(1).path())).isGreaterThan(64 * Journals.MIB);
        try (JournalReader reader = JournalReader.open(directory())) {
            assertThat(reader.diskBytes()).isLessThan(Journals.MIB);
        }

        try (Journal journal = Journal.open(Journals.config(directory(), Journals.MIB));
                JournalReader reader = JournalReader.open(directory())) {
            assertThat(journal.shortage()).isNull();
            assertThat(reader.diskBytes()).isLessThan(Journals.MIB);
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(1, 200));
        }
    }

    @Test
    void whatAPowerCutTookOfAcknowledgedEntriesIsNoDamageAfterTheNextStart() throws IOException {
        Journals.write(directory(), 200, 1000, 0);
        Journals.Spot middle = Journals.locate(directory(), 20);
        Journals.Spot head = Journals.locate(directory(), 100);
        Journals.zero(middle.file(), middle.offset() + 100, 4400);
        Journals.zero(head.file(), 0, 512);
        Journals.setPosition(directory(), 190, 10);

        Journal.open(Journals.config(directory(), Journals.MIB)).close();

        assertThat(Journals.readUndamaged(directory())).hasSize(195).endsWith(200L);
    }

    @Test
    void aRestartDoesNotMakeASegmentAsYoungAsTheNext() {
        JournalConfig config = new JournalConfig(directory(), SyncMode.NEVER, Journals.MIB, Duration.ofHours(1));
        try (Journal journal = Journal.open(config)) {
            journal.append(Journals.at(System.nanoTime() - HOURS.toNanos(2)));
        }
        try (Journal journal = Journals.manual(config)) {
            journal.acknowledge(Journals.append(journal, 1, 10));
        }
        try (Journal journal = Journal.open(config)) {
            await().until(() ->
                    Files.notExists(new JournalFiles(directory()).cycle(1).path()));
            assertThat(Journals.tail(journal, 1)).containsExactly(2L);
        }
    }

    @Test
    void aSearchByTimeMissesNothingThoughTheClockStepped() throws IOException {
        Random random = new Random(1);
        List<Long> times = new ArrayList<>();
        for (int run = 0; run < 3; run++) {
            try (Journal journal = Journal.open(Journals.config(directory(), 4 * Journals.MIB))) {
                for (int i = 0; i < 300; i++) {
                    long stepNs = random.nextInt(100) == 0 ? -HOURS.toNanos(random.nextInt(100)) : 0;
                    journal.append(Journals.at(System.nanoTime() + HOURS.toNanos(300L * run + i) + stepNs));
                }
            }
        }
        try (JournalReader reader = JournalReader.open(directory())) {
            for (Entry entry = reader.next(damage -> {}); entry != null; entry = reader.next(damage -> {})) {
                times.add(entry.timeNs());
            }
            for (long timeNs : times) {
                long first = 1 + times.stream().takeWhile(each -> each < timeNs).count();
                assertThat(reader.firstSequenceSince(timeNs)).isBetween(first - 130, first);
            }
        }
    }

    @Test
    void aStartAndAReadListTheDirectoryOnlyAFewTimesHoweverManySegmentsThereAre() {
        AtomicInteger listings = new AtomicInteger();
        Disk counting = new Disk((call, path, position, length) ->
                listings.addAndGet(call == Disk.Call.LIST && path.endsWith("queue") ? 1 : 0));
        for (int run = 0; run < 40; run++) {
            Journals.write(directory(), 1, 10, 0);
        }

        Journals.open(Journals.config(directory(), 64 * Journals.MIB), counting).close();

        assertThat(listings.get()).isLessThan(10);
    }

    private Path directory() {
        return root.resolve("journal");
    }

    private void shell(String script) throws Exception {
        assertThat(new ProcessBuilder("bash", "-ec", script)
                        .directory(root.toFile())
                        .start()
                        .waitFor())
                .isZero();
    }
}
