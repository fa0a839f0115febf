package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.fail;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class LargeBodyTest {
    @TempDir
    Path directory;

    @ParameterizedTest
    @EnumSource(names = {"WRITE", "READ", "RENAME"})
    void aLargeBodyIsWholeThoughItsThreadIsInterruptedOrACallOfItsOwnFails(Disk.Call failing) {
        Thread caller = Thread.currentThread();
        AtomicInteger large = new AtomicInteger();
        Disk disk = new Disk((call, path, position, length) -> {
            if (Thread.currentThread().equals(caller)
                    && length > 100_000
                    && large.incrementAndGet() % 3 == 2
                    && call == failing) {
                throw new IOException("injected");
            }
        });
        byte[] body = new byte[4_000_001];
        new Random(1).nextBytes(body);
        try (Journal journal = Journals.open(
                        new JournalConfig(directory, SyncMode.NEVER, 64 << 20, Duration.ofDays(1)), disk);
                JournalTailer tailer = journal.tailer(1)) {
            journal.append(batchOf(new byte[1]));
            assertThat(tailer.poll()).isNotNull();
            assertThat(tailer.poll()).isNull();
            large.set(0);

            Thread.currentThread().interrupt();
            journal.append(batchOf(body));
            assertThat(bodyOf(tailer.poll())).isEqualTo(body);
            assertThat(Thread.interrupted()).isTrue();

            assertThat(large).as("it went through the file").hasValueGreaterThan(8);
            journal.append(batchOf(body));
            assertThat(journal.inspect()).isNull();
        }
        try (JournalReader reader = JournalReader.open(directory)) {
            reader.seek(2);
            assertThat(bodyOf(reader.next(damage -> fail(damage.toString())))).isEqualTo(body);
        }
    }

    @ParameterizedTest
    @CsvSource({"true, 100", "true, 500000", "false, 100"})
    void aBodyWhoseFileIsCutShortWhileItIsBeingSentIsNotDelivered(boolean isClosed, int cutBytes) throws IOException {
        JournalConfig config = Journals.config(directory, 64 << 20);
        if (isClosed) {
            try (Journal earlier = Journal.open(config)) {
                Journals.append(earlier, 1, 1 << 20);
            }
        }
        // A housekeeper could lengthen the file again, and then only the checksum would tell.
        try (Journal journal = Journals.manual(config);
                JournalTailer tailer = journal.tailer(1)) {
            Journals.append(journal, 1, 1 << 20);
            Entry entry = tailer.poll();
            Journals.truncate(Journals.locate(directory, 1).file(), entry.end() - cutBytes);

            assertThatThrownBy(() -> Journals.bytesOf(entry))
                    .isInstanceOf(JournalException.class)
                    .hasMessageContainingAll("sequence 1", "cut short");
        }
    }

    @Test
    void aBodyThatIsDamagedWhileItIsBeingSentNeverArrivesWhole() throws IOException {
        int length = 1 << 20;
        try (Journal journal = Journal.open(Journals.config(directory, 64 << 20))) {
            Journals.append(journal, 1, length);
            Journals.Spot spot = Journals.locate(directory, 1);
            try (JournalTailer tailer = journal.tailer(1)) {
                Entry entry = tailer.poll();
                ByteBuffer sent = ByteBuffer.allocate(length);
                entry.copyTo(0, sent, 1000);
                Journals.flip(spot.file(), spot.offset() + 500_000, 1);
                entry.copyTo(1000, sent, 600_000);
                // The bad byte has been sent, so mending the file must not help.
                Journals.flip(spot.file(), spot.offset() + 500_000, 1);

                for (int attempt = 0; attempt < 2; attempt++) {
                    assertThatThrownBy(() -> entry.copyTo(601_000, sent, length - 601_000))
                            .hasMessageContainingAll("sequence 1", "changed");
                    assertThat(sent.position()).isEqualTo(601_000);
                }
            }
        }
    }

    @Test
    void aLargeHeaderWithNoBodyIsCheckedAsItIsSentToo() throws IOException {
        try (Journal journal = Journal.open(Journals.config(directory, 64 << 20))) {
            journal.append(batchOf(new byte[1 << 20], 1 << 20));
            Journals.Spot spot = Journals.locate(directory, 1);
            try (JournalTailer tailer = journal.tailer(1)) {
                Entry entry = tailer.poll();
                assertThat(Journals.bytesOf(entry)).hasSize(1 << 20);
                Journals.flip(spot.file(), spot.offset() + 500_000, 1);

                assertThatThrownBy(() -> Journals.bytesOf(entry)).hasMessageContaining("changed");
            }
        }
    }

    private static byte[] bodyOf(Entry entry) {
        ByteBuffer bytes = ByteBuffer.allocate(entry.bodyLength());
        while (bytes.hasRemaining()) {
            entry.copyTo(bytes.position(), bytes, Math.min(bytes.remaining(), 200_000));
        }
        return bytes.array();
    }

    private static Batch batchOf(byte[] body) {
        return batchOf(body, 0);
    }

    private static Batch batchOf(byte[] payload, int headerLength) {
        return new Batch() {
            @Override
            public int size() {
                return 1;
            }

            @Override
            public int type(int index) {
                return 1;
            }

            @Override
            public int headerLength(int index) {
                return headerLength;
            }

            @Override
            public int bodyLength(int index) {
                return payload.length - headerLength;
            }

            @Override
            public void copyTo(int index, int offset, ByteBuffer target, int length) {
                target.put(payload, offset, length);
            }
        };
    }
}
