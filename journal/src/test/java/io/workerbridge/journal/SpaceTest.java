package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.config;
import static io.workerbridge.journal.Journals.range;
import static io.workerbridge.journal.Journals.tail;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SpaceTest {
    private static final long MAPPING_BYTES = 6 * MIB * 5 / 4;

    @TempDir
    Path directory;

    @Test
    void runsForEverWithinItsLimitWithFlatDescriptorsAndMappings() throws IOException {
        try (Journal journal = Journal.open(config(directory, 4 * MIB));
                JournalTailer tailer = journal.tailer(1)) {
            for (int round = 0; round < 200; round++) {
                assertThat(journal.awaitShortage()).isNull();
                long last = append(journal, 50, 5000);
                assertThat(Journals.drain(tailer::poll)).isEqualTo(range(last - 49, last));
                journal.acknowledge(last);
                assertThat(lengthOfSegments()).isLessThanOrEqualTo(4 * MIB);
            }
            await().untilAsserted(() -> {
                assertThat(Files.readAllLines(Path.of("/proc/self/maps")).stream()
                                .filter(line -> line.contains(directory.toString())))
                        .hasSizeLessThan(10);
                assertThat(openFiles()).isLessThan(16);
            });
        }
        List<Long> kept = Journals.readUndamaged(directory);
        assertThat(kept).hasSizeGreaterThan(300).isEqualTo(range(kept.get(0), 10_000));
    }

    @Test
    void warnsThenRefusesThenResumesAndNeverDeletesWhatIsUnacknowledged() {
        try (Journal journal = Journal.open(config(directory, 2 * MIB))) {
            while (journal.awaitShortage() == null) {
                append(journal, 1, 3000);
            }
            assertThat(journal.awaitShortage()).contains("limit");
            long whenShort = journal.lastSequence();
            assertThatThrownBy(() -> append(journal, 1000, 3000)).isInstanceOf(NoSpaceException.class);
            long last = journal.lastSequence();
            assertThat(last).isGreaterThan(whenShort + 20);
            assertThat(tail(journal, 1)).isEqualTo(range(1, last));

            journal.acknowledge(last);
            assertThat(journal.awaitShortage()).isNull();
            assertThat(append(journal, 1, 500_000)).isEqualTo(last + 1);
        }
    }

    @Test
    void opensWhenFullWithALowerLimitAndRecoversByAcknowledging() {
        try (Journal journal = Journal.open(config(directory, 8 * MIB))) {
            append(journal, 400, 10_000);
        }
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThatThrownBy(() -> append(journal, 1, 1)).isInstanceOf(NoSpaceException.class);
            assertThat(tail(journal, 1)).isEqualTo(range(1, 400));
            journal.acknowledge(400);
            assertThat(append(journal, 1, 1)).isEqualTo(401);
        }
    }

    @Test
    void aBatchIsStoredWholeOrNotAtAll() {
        try (Journal journal = Journal.open(config(directory, MIB))) {
            append(journal, 3, 200_000);
            byte[] large = new byte[240_000];
            assertThatThrownBy(() -> journal.append(Journals.batch(large, large)))
                    .isInstanceOf(NoSpaceException.class);
            assertThatThrownBy(() -> journal.append(Journals.batch(large, large, large)))
                    .isInstanceOf(IllegalArgumentException.class);
            assertThat(journal.lastSequence()).isEqualTo(3);
        }
    }

    @Test
    void noSegmentIsDeletedFromUnderATailer() {
        try (Journal journal = Journal.open(config(directory, MIB));
                JournalTailer slow = journal.tailer(append(journal, 1, 1000))) {
            assertThatThrownBy(() -> {
                        for (int i = 0; i < 2000; i++) {
                            journal.acknowledge(append(journal, 1, 1000));
                        }
                    })
                    .isInstanceOf(NoSpaceException.class);
            long last = journal.lastSequence();
            assertThat(Journals.drain(slow::poll)).isEqualTo(range(1, last));
            assertThat(append(journal, 1, 1000)).isEqualTo(last + 1);
        }
    }

    private long lengthOfSegments() throws IOException {
        List<SegmentFile> segments = new JournalFiles(directory).segments();
        // Newest first, so that space which moves from an old segment to a new one is not counted twice.
        return segments.stream()
                .sorted(SegmentFile.BY_NUMBER.reversed())
                .mapToLong(segment -> lengthOnceMade(segment.path().toFile()) + JournalFiles.SEGMENT_OVERHEAD_BYTES)
                .sum();
    }

    /** While it is being made, a segment is as long as Chronicle's mapping, which is nearly all a hole. */
    private static long lengthOnceMade(File segment) {
        long length = segment.length();
        return length != MAPPING_BYTES ? length : await().until(segment::length, now -> now != MAPPING_BYTES);
    }

    private long openFiles() throws IOException {
        long count = 0;
        for (File descriptor : new File("/proc/self/fd").listFiles()) {
            count += descriptor.getCanonicalPath().startsWith(directory.toString()) ? 1 : 0;
        }
        return count;
    }
}
