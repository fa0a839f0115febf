package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.QueueMetadata;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What is deleted and when, on a journal whose clock and housekeeping the test drives. */
class RetentionTest {
    @TempDir
    Path directory;

    private final AtomicLong nowNs = new AtomicLong();
    private final FaultyDisk disk = new FaultyDisk();

    @Test
    void ageDeletesOnlyWhatIsAcknowledgedAndSequencesGoOn() {
        try (Journal journal = open(Duration.ofHours(1), disk)) {
            fill(journal, 200);
            long endOfFirst = endOfSegmentWith(1);
            journal.acknowledge(endOfFirst - 1);
            Journals.pass(journal, nowNs, HOURS.toNanos(1) - 1);
            journal.acknowledge(endOfFirst);
            journal.pollHousekeeping();
            assertThat(firstSequence()).as("too young").isOne();

            Journals.pass(journal, nowNs, 1);
            assertThat(firstSequence()).isEqualTo(endOfFirst + 1);
            journal.acknowledge(endOfSegmentWith(endOfFirst + 1) - 1);
            journal.pollHousekeeping();
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(endOfFirst + 1, 200));

            journal.acknowledge(200);
            Journals.pass(journal, nowNs, HOURS.toNanos(1));
            assertThat(firstSequence()).isEqualTo(201);
        }
        try (Journal journal = open(Duration.ZERO, disk)) {
            assertThat(Journals.append(journal, 1, 1)).isEqualTo(201);
            assertThat(Journals.tail(journal, 1)).containsExactly(201L);
        }
    }

    @Test
    void aSegmentTakesEntriesForAQuarterOfTheRetentionFromItsFirst() {
        try (Journal journal = open(Duration.ofHours(4), disk)) {
            Journals.pass(journal, nowNs, HOURS.toNanos(10));
            journal.acknowledge(fill(journal, 1));
            Journals.pass(journal, nowNs, HOURS.toNanos(1));
            fill(journal, 1);
            Journals.pass(journal, nowNs, 1);
            fill(journal, 1);

            assertThat(endOfSegmentWith(1)).isEqualTo(2);
        }
    }

    @Test
    void spaceDeletesOnlyWhatKeepsTwoReservesFree() {
        try (Journal journal = open(Duration.ofDays(1), disk)) {
            for (int i = 0; i < 2000; i++) {
                journal.acknowledge(fill(journal, 1));
                assertThat(journal.shortage()).isNull();
                assertThat(journal.freeBytes()).isGreaterThan(200 << 10);
                assertThat(firstSequence() == 1 || journal.freeBytes() < 350 << 10)
                        .as("%d bytes are free", journal.freeBytes())
                        .isTrue();
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"WRITE, true", "WRITE, false", "MAP, true", "MAP, false", "OPEN, false"})
    void onlyALackOfSpaceIsAReasonToDelete(Disk.Call failing, boolean isFull) {
        Disk.Watcher segments = (call, path, position, length) -> {
            if (Journals.isSegment(path)) {
                disk.before(call, path, position, length);
            }
        };
        try (Journal journal = open(Duration.ofDays(1), segments)) {
            journal.acknowledge(fill(journal, 200));
            disk.isFull = isFull;
            disk.fail(failing, 0, Integer.MAX_VALUE);

            assertThatThrownBy(() -> fill(journal, 300))
                    .isInstanceOf(NoSpaceException.class)
                    .hasMessageContainingAll("cannot grow", "injected");
            Journals.pass(journal, nowNs, SECONDS.toNanos(1));

            assertThat(journal.shortage()).contains("cannot grow");
            assertThat(firstSequence()).isBetween(isFull ? 150L : 1L, isFull ? 201L : 1L);
            disk.fail(null, 0, 0);
            fill(journal, 100);
            assertThat(journal.shortage()).isNull();
        }
    }

    @Test
    void chroniclesMetadataNamesTheFirstFileThatIsLeftEvenIfThatIsTheSpare() throws IOException {
        JournalFiles files = new JournalFiles(directory);
        try (Journal journal = open(Duration.ZERO, disk)) {
            fill(journal, 100);
            for (long acknowledged : new long[] {endOfSegmentWith(1), 100}) {
                journal.acknowledge(acknowledged);
                disk.fail(Disk.Call.MAP, 0, Integer.MAX_VALUE);
                List<SegmentFile> before = files.segments();
                Journals.pass(journal, nowNs, acknowledged == 100 ? SECONDS.toNanos(2) : 0);
                assertThat(files.segments())
                        .as("while the metadata cannot be changed")
                        .startsWith(before.get(0));
                disk.fail(null, 0, 0);

                journal.pollHousekeeping();

                ByteBuffer metadata = ByteBuffer.wrap(Files.readAllBytes(QueueMetadata.pathIn(files.queue())));
                assertThat(metadata.order(LITTLE_ENDIAN).getLong(224))
                        .isEqualTo(before.get(0).number() + 1)
                        .isEqualTo(files.segments().get(0).number());
            }
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void closingFinishesTheDeletionsThatItCanAndLetsGoOfTheRest(boolean canDelete) throws IOException {
        Thread closer = Thread.currentThread();
        Disk failing = new Disk((call, path, position, length) -> {
            boolean mayDelete = canDelete && closer.equals(Thread.currentThread());
            if (call == Disk.Call.DELETE && Journals.isSegment(path) && !mayDelete) {
                throw new IOException("injected");
            }
        });
        JournalConfig config = new JournalConfig(directory, SyncMode.INTERVAL, Journals.MIB, Duration.ZERO);
        try (Journal journal = Journals.open(config, failing)) {
            journal.acknowledge(Journals.append(journal, 200, 1000));
            assertThat(journal.inspect()).isNull();
            assertThat(new JournalFiles(directory).segments()).hasSizeGreaterThan(2);
        }

        assertThat(new JournalFiles(directory).segments().size() > 2).isEqualTo(!canDelete);
        await().untilAsserted(() -> assertThat(Journals.heldFiles(directory)).isEmpty());
    }

    @Test
    void aShortJournalGivesUpItsLiveSegmentOnlyOnceAllOfItIsAcknowledged() {
        AtomicBoolean isOver = new AtomicBoolean();
        try (Journal journal = open(Duration.ofDays(1), (call, path, position, length) -> {
            if (isOver.get() && call == Disk.Call.WRITE && length > 4096) {
                throw new IOException("Disk quota exceeded");
            }
        })) {
            isOver.set(true);
            long last = fill(journal, 3);
            assertThat(journal.shortage()).isNotNull();

            journal.acknowledge(last);
            journal.pollHousekeeping();

            assertThat(firstSequence()).isEqualTo(last + 1);
        }
    }

    @Test
    void aQuotaCostsNoMoreSegmentsThanItMust() {
        AtomicBoolean isOver = new AtomicBoolean();
        try (Journal journal = open(Duration.ofDays(1), (call, path, position, length) -> {
            isOver.compareAndSet(call == Disk.Call.DELETE && path.endsWith("19700101-0005V.cq4"), false);
            if (isOver.get() && call == Disk.Call.WRITE && Journals.isSegment(path)) {
                throw new IOException("Disk quota exceeded");
            }
        })) {
            journal.acknowledge(fill(journal, 200));
            long endOfFirst = endOfSegmentWith(1);
            isOver.set(true);

            fill(journal, 100);

            assertThat(firstSequence()).isEqualTo(endOfFirst + 1);
        }
    }

    @Test
    void aJournalThatCannotMakeItsFirstSegmentDoesNotOpenAndDeletesNothing() {
        Journals.write(directory, 200, 1000, 200);

        assertThatThrownBy(() -> open(Duration.ZERO, (call, path, position, length) -> {
                    if (call == Disk.Call.MAP && Journals.isSegment(path)) {
                        throw new UnsupportedOperationException("not in this JVM");
                    }
                }))
                .hasMessageContainingAll("Chronicle cannot make", "not in this JVM");

        assertThat(Journals.readUndamaged(directory)).hasSize(200);
    }

    @Test
    void theAcknowledgementIsSyncedBeforeItsSegmentIsDeleted() {
        JournalFiles files = new JournalFiles(directory);
        AtomicReference<JournalPosition> durable = new AtomicReference<>(JournalPosition.START);
        List<Long> acknowledgedAtDeletions = new ArrayList<>();
        try (Journal journal = open(Duration.ZERO, (call, path, position, length) -> {
            if (call == Disk.Call.FORCE && path.equals(files.position())) {
                durable.set(JournalPosition.read(files));
            } else if (call == Disk.Call.DELETE && Journals.isSegment(path)) {
                acknowledgedAtDeletions.add(durable.get().acknowledged());
            }
        })) {
            fill(journal, 200);
            long first = endOfSegmentWith(1);
            long second = endOfSegmentWith(first + 1);
            for (long sequence : new long[] {first, second}) {
                journal.acknowledge(sequence);
                journal.pollHousekeeping();
            }

            assertThat(acknowledgedAtDeletions).containsExactly(first, second);
        }
    }

    @Test
    void aDeletionThatFailsIsTriedAgainAndItsSpaceIsNotCountedMeanwhile() {
        try (Journal journal = open(Duration.ofDays(1), disk)) {
            disk.fail(Disk.Call.DELETE, 0, Integer.MAX_VALUE);
            assertThatThrownBy(() -> IntStream.range(0, 2000).forEach(i -> journal.acknowledge(fill(journal, 1))))
                    .isInstanceOf(NoSpaceException.class);
            assertThat(journal.awaitShortage()).isNotNull();
            assertThat(journal.diskBytes()).isLessThanOrEqualTo(Journals.MIB);

            disk.fail(null, 0, 0);
            journal.pollHousekeeping();

            assertThat(journal.shortage()).isNull();
            fill(journal, 100);
        }
    }

    @Test
    void aSlowDeletionDelaysNoAppendRollSyncOrProbe() throws Exception {
        CompletableFuture<Void> isDeleting = new CompletableFuture<>();
        CompletableFuture<Void> released = new CompletableFuture<>();
        Disk slow = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.DELETE && Journals.isSegment(path)) {
                isDeleting.complete(null);
                released.join();
            }
        });
        try (Journal journal =
                Journals.open(new JournalConfig(directory, SyncMode.ALWAYS, 16 << 20, Duration.ZERO), slow)) {
            try {
                journal.acknowledge(Journals.append(journal, 200, 10_000));
                isDeleting.get();

                long last = Journals.append(journal, 800, 10_000);

                await().until(() -> journal.syncedSequence() == last);
                assertThat(journal.inspect()).isNull();
                assertThat(journal.awaitShortage()).isNull();
                assertThat(journal.diskBytes())
                        .as("what awaits deletion counts")
                        .isGreaterThan(last * 10_000);
            } finally {
                released.complete(null);
            }
        }
    }

    @Test
    void anAppendWaitsForADeletionThatWillMakeRoomForIt() {
        Disk slow = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.DELETE && Journals.isSegment(path)) {
                LockSupport.parkNanos(MILLISECONDS.toNanos(10));
            }
        });
        try (Journal journal = Journals.open(Journals.config(directory, Journals.MIB), slow)) {
            // What is free is more than retention keeps free, and less than the append needs.
            // The last entry stays unacknowledged, so that giving up the live segment cannot make the room.
            journal.acknowledge(Journals.append(journal, 55, 10_000) - 1);
            journal.awaitShortage();

            assertThat(Journals.append(journal, 1, 500_000)).isEqualTo(56);
        }
    }

    private Journal open(Duration retention, Disk.Watcher watcher) {
        JournalConfig config = new JournalConfig(directory, SyncMode.INTERVAL, Journals.MIB, retention);
        return Journal.openManual(config, new Disk(watcher), nowNs::get);
    }

    private static long fill(Journal journal, int count) {
        for (int i = 0; i < count; i++) {
            Journals.append(journal, 1, 1000);
            journal.pollHousekeeping();
        }
        return journal.lastSequence();
    }

    private long endOfSegmentWith(long sequence) {
        try (JournalReader reader = JournalReader.open(directory)) {
            Path file = Journals.locate(directory, sequence).file();
            reader.seek(sequence);
            long last = 0;
            for (Entry entry = reader.next(damage -> {});
                    entry != null && reader.currentFile().equals(file);
                    entry = reader.next(damage -> {})) {
                last = entry.sequence();
            }
            return last;
        }
    }

    private long firstSequence() {
        try (JournalReader reader = JournalReader.open(directory)) {
            return reader.position().first();
        }
    }
}
