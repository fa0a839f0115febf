package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * Hurts a journal as the input says, and checks that nothing wrong is delivered, nothing owed goes missing in silence,
 * and repair always leaves a journal that opens. {@code scripts/fuzz} runs it under Jazzer.
 */
public final class RecoveryFuzzer {
    private static final int COUNT = 100;
    private static final int STEP_BYTES = 6;
    private static final Map<Origin, Map<Path, byte[]>> PRISTINE = new EnumMap<>(Origin.class);

    private enum Origin {
        ONE_TO_A_DOCUMENT,
        SHARED_DOCUMENTS,
        FORMAT_1
    }

    private RecoveryFuzzer() {}

    public static void fuzzerTestOneInput(byte[] input) throws IOException {
        if (input.length < 3) {
            return;
        }
        Path directory = Files.createTempDirectory("recovery");
        try {
            ByteBuffer script = ByteBuffer.wrap(input);
            restore(directory, Origin.values()[(script.get() & 0xFF) % Origin.values().length]);
            long acknowledged = (script.get() & 0xFF) % (COUNT + 1);
            long synced = (script.get() & 0xFF) % (COUNT + 1);
            Journals.setPosition(directory, acknowledged, synced);
            List<Path> targets = Stream.concat(
                            new JournalFiles(directory).segments().stream().map(SegmentFile::path),
                            Stream.of(directory.resolve("queue/metadata.cq4t")))
                    .toList();
            for (int i = 0; i < 8 && script.remaining() >= STEP_BYTES; i++) {
                harm(targets.get((script.get() & 0xFF) % targets.size()), script);
            }
            check(directory, acknowledged, synced);
        } finally {
            Journals.delete(directory);
        }
    }

    private static void check(Path directory, long acknowledged, long synced) {
        List<Long> whole = Journals.read(directory, new ArrayList<>());
        List<Long> owed = Journals.range(acknowledged + 1, synced);
        if (!whole.containsAll(owed)) {
            assertThatThrownBy(() -> Journal.open(Journals.config(directory, Journals.MIB)))
                    .isInstanceOf(JournalDamagedException.class);
            JournalRepair.run(new JournalFiles(directory), sequence -> {});
            assertThat(Journals.readUndamaged(directory)).containsAll(whole);
            owed = whole.stream().filter(sequence -> sequence > acknowledged).toList();
        }
        try (Journal journal = Journal.open(Journals.config(directory, Journals.MIB))) {
            assertThat(journal.lastSequence()).isGreaterThanOrEqualTo(synced);
            long next = Journals.append(journal, 1, 5);
            List<Long> delivered = Journals.tail(journal, journal.acknowledgedSequence() + 1);
            assertThat(delivered)
                    .isSorted()
                    .doesNotHaveDuplicates()
                    .containsAll(owed)
                    .endsWith(next);
            assertThat(Journals.tail(journal, 1))
                    .isSorted()
                    .doesNotHaveDuplicates()
                    .containsAll(delivered);
        }
        JournalRepair.run(new JournalFiles(directory), sequence -> {});
        assertThat(Journals.readUndamaged(directory)).containsAll(owed);
    }

    private static void harm(Path file, ByteBuffer script) throws IOException {
        int kind = script.get() & 7;
        // Half of the harm goes to the first bytes, where Chronicle has its own.
        int offset = script.getShort() & ((script.get(script.position() - 3) & 8) == 0 ? 0xFFFF : 0x1FF);
        int amount = script.getShort() & 0xFFFF;
        if (Files.notExists(file) || offset >= Files.size(file)) {
            return;
        }
        switch (kind) {
            case 0 -> Files.delete(file);
            case 1 -> Journals.truncate(file, offset);
            case 2, 3 -> Journals.zero(file, offset, amount >> (kind == 2 ? 3 : 12));
            default -> Journals.flip(file, offset, amount);
        }
    }

    private static void restore(Path directory, Origin origin) throws IOException {
        Map<Path, byte[]> pristine = PRISTINE.computeIfAbsent(origin, any -> new HashMap<>());
        if (pristine.isEmpty()) {
            switch (origin) {
                case ONE_TO_A_DOCUMENT -> Journals.write(directory, COUNT, 1000, 0);
                case SHARED_DOCUMENTS -> Journals.writeShared(directory, COUNT, 1000, 0);
                case FORMAT_1 -> Journals.unpack("format-1.zip", directory);
            }
            try (Stream<Path> paths = Files.walk(directory)) {
                for (Path path : paths.filter(Files::isRegularFile).toList()) {
                    pristine.put(directory.relativize(path), Files.readAllBytes(path));
                }
            }
        }
        for (Map.Entry<Path, byte[]> file : pristine.entrySet()) {
            Path path = directory.resolve(file.getKey());
            Files.createDirectories(path.getParent());
            Files.write(path, file.getValue());
        }
    }
}
