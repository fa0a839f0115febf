package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Faults that an append meets on its own, after the housekeeper has seen nothing wrong. */
class AppendFaultsTest {
    @TempDir
    Path directory;

    private final FaultyDisk disk = new FaultyDisk();
    private final AtomicBoolean isFailing = new AtomicBoolean();

    @Test
    void aListIsStoredOnceOrNotAtAllWhicheverWriteFails() {
        for (int times : new int[] {1, Integer.MAX_VALUE}) {
            for (int passing = 0; passing < 12; passing++) {
                try (Journal journal = open(directory.resolve(times + "-" + passing), disk)) {
                    disk.fail(Disk.Call.WRITE, passing, times);

                    Throwable refusal = catchThrowable(
                            () -> journal.append(Journals.batch(Journals.payload(1, 10), Journals.payload(2, 90_000))));

                    disk.fail(null, 0, 0);
                    assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(1, refusal == null ? 2 : 0));
                }
            }
        }
    }

    @Test
    void aSpareThatCannotBeRenamedIsAShortageWithItsCauseUntilItCan() {
        try (Journal journal = open(directory, disk)) {
            Journals.append(journal, 1, 1000);
            journal.pollHousekeeping();
            disk.fail(Disk.Call.RENAME, 0, Integer.MAX_VALUE);

            assertThatThrownBy(() -> Journals.append(journal, 200, 1000)).hasMessageContaining("RENAME");
            assertThat(journal.awaitShortage()).contains("RENAME");

            disk.fail(null, 0, 0);
            journal.pollHousekeeping();
            assertThat(journal.shortage()).isNull();
            long last = Journals.append(journal, 1, 1000);
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(1, last));
        }
    }

    @Test
    void aLargeEntryThatFindsNoDescriptorLeavesTheLiveSegmentToSmallOnes() {
        Disk.Watcher limit = (call, path, position, length) -> {
            if (call == Disk.Call.MAP && isFailing.get()) {
                throw new IOException("Too many open files");
            }
        };
        try (Journal journal = open(directory, limit)) {
            isFailing.set(true);
            journal.acknowledge(Journals.append(journal, 1, 1000));

            assertThatThrownBy(() -> Journals.append(journal, 1, 110_000)).isInstanceOf(NoSpaceException.class);

            assertThat(Journals.append(journal, 1, 1000)).isEqualTo(2);
            isFailing.set(false);
        }
    }

    @Test
    void aHousekeeperThatCannotEvenReportItsErrorStillFailsTheJournal() {
        Disk.Watcher noHeap = (call, path, position, length) -> {
            if (isFailing.get() && Thread.currentThread().getName().contains("housekeeping")) {
                throw new OutOfMemoryError() {
                    @Override
                    public String getMessage() {
                        throw this;
                    }
                };
            }
        };
        try (Journal journal = Journals.open(Journals.config(directory, Journals.MIB), new Disk(noHeap))) {
            isFailing.set(true);

            assertThatThrownBy(() -> Journals.append(journal, 500, 1000)).hasStackTraceContaining("out of memory");
            isFailing.set(false);
        }
    }

    @Test
    void theZerosOfAListThatMetAQuotaServeLaterEntries() {
        AtomicLong quota = new AtomicLong(Long.MAX_VALUE);
        Disk limited = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && length > 4096 && quota.addAndGet(-length) < 0) {
                throw new IOException("Disk quota exceeded");
            }
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, 16 * Journals.MIB), limited, () -> 0)) {
            Journals.append(journal, 1, 1000);
            journal.pollHousekeeping();
            quota.set(800_000);
            Batch list = new Journals.Payloads(Collections.nCopies(40, new byte[30_000]));

            assertThatThrownBy(() -> journal.append(list)).isInstanceOf(NoSpaceException.class);
            assertThat(journal.freeBytes()).isGreaterThan(1_100_000);
            assertThat(Journals.append(journal, 1000, 1000)).isEqualTo(1001);
        }
    }

    @Test
    void aLargeEntryInTheSpareCannotCountOnTheLiveSegmentsZeros() throws IOException {
        try (Journal journal = Journals.manual(Journals.config(directory, 16 * Journals.MIB))) {
            Journals.append(journal, 1080, 9000);
            journal.pollHousekeeping();

            catchThrowable(() -> Journals.append(journal, 1, (int) journal.freeBytes() - 1000));

            try (Stream<Path> files = Files.walk(directory).filter(Journals::isSegment)) {
                assertThat(files.mapToLong(file -> file.toFile().length()).sum())
                        .isLessThan(16 * Journals.MIB);
            }
        }
    }

    @Test
    void aJournalThatStartsWithNoRoomForASegmentIsStillReadByChronicle() {
        try (Journal journal = Journals.manual(Journals.config(directory, 2 * Journals.MIB))) {
            Journals.append(journal, 120, 10_000);
        }
        try (Journal journal = Journals.manual(Journals.config(directory, Journals.MIB))) {
            assertThat(Journals.tail(journal, 1)).hasSize(120);
            assertThat(journal.scannerFallbacks()).isZero();
        }
    }

    @Test
    void housekeepingGoesOnWhileAWriteOfThePositionHangs() {
        CompletableFuture<Void> hanging = new CompletableFuture<>();
        CompletableFuture<Void> released = new CompletableFuture<>();
        Disk slow = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && Thread.currentThread().getName().endsWith("sync")) {
                hanging.complete(null);
                released.join();
            }
        });
        try (Journal journal = Journals.open(Journals.config(directory, Journals.MIB), slow)) {
            try {
                journal.acknowledge(Journals.append(journal, 1, 1000));
                hanging.join();

                await().until(CompletableFuture.supplyAsync(journal::inspect)::isDone);
            } finally {
                released.complete(null);
            }
        }
    }

    private static Journal open(Path path, Disk.Watcher watcher) {
        Journal journal = Journal.openManual(Journals.config(path, Journals.MIB), new Disk(watcher), () -> 0);
        journal.pollHousekeeping();
        return journal;
    }
}
