package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.Position;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.journal.writer.JournalTailer;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;

/** Entries whose bytes follow from their sequence, and the ways to hurt a journal that holds them. */
final class Journals {
    static final long MIB = 1 << 20;

    private Journals() {}

    static JournalConfig config(Path directory, long maxBytes) {
        return new JournalConfig(directory, SyncMode.INTERVAL, maxBytes, Duration.ofDays(1));
    }

    static byte[] payload(long sequence, int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(sequence).nextBytes(bytes);
        return bytes;
    }

    static Batch batch(byte[]... payloads) {
        return new Payloads(List.of(payloads));
    }

    static long append(Journal journal, int count, int length) {
        for (int i = 0; i < count; i++) {
            journal.append(batch(payload(journal.lastSequence() + 1, length)));
        }
        return journal.lastSequence();
    }

    /** A closed journal, in segments of 64 KiB. */
    static void write(Path directory, int count, int length, long acknowledged) {
        try (Journal journal = Journal.open(config(directory, MIB))) {
            append(journal, count, length);
            journal.acknowledge(acknowledged);
        }
    }

    /** The same, with seven entries to a document. No syncer runs, since it would commit some of them early. */
    static void writeShared(Path directory, int count, int length, long acknowledged) {
        try (Journal journal = Journal.openWithoutBackgroundWork(config(directory, MIB), Disk.REAL)) {
            for (int sequence = 1; sequence <= count; sequence++) {
                journal.appendUncommitted(batch(payload(sequence, length)));
                if (sequence % 7 == 0) {
                    journal.commit();
                }
            }
            journal.acknowledge(acknowledged);
        }
    }

    /** Waits until the spare segment is made. From then until the next roll, the space thread adds no file. */
    static void awaitSpare(Journal journal, Path directory) {
        JournalFiles files = new JournalFiles(directory);
        Path live = locate(directory, journal.lastSequence()).file();
        await().until(() ->
                files.segments().stream().anyMatch(segment -> segment.path().compareTo(live) > 0));
        // The file appears before it is ready. An inspection runs on the same thread, so it waits for the rest.
        assertThat(journal.inspect()).isNull();
    }

    /** Unpacks a journal that a release wrote. */
    static void unpack(String archive, Path directory) throws IOException {
        try (ZipInputStream zip = new ZipInputStream(Journals.class.getResourceAsStream("/" + archive))) {
            for (ZipEntry file = zip.getNextEntry(); file != null; file = zip.getNextEntry()) {
                Path path = directory.resolve(file.getName());
                Files.createDirectories(path.getParent());
                Files.copy(zip, path);
            }
        }
    }

    static boolean isSegment(Path path) {
        return path.toString().endsWith(".cq4");
    }

    static byte[] bytesOf(Entry entry) {
        ByteBuffer bytes = ByteBuffer.allocate(entry.headerLength() + entry.bodyLength());
        entry.copyTo(0, bytes, bytes.capacity());
        return bytes.array();
    }

    static long checked(Entry entry) {
        byte[] bytes = bytesOf(entry);
        if (!Arrays.equals(bytes, payload(entry.sequence(), bytes.length))) {
            throw new AssertionError("wrong bytes in sequence " + entry.sequence());
        }
        return entry.sequence();
    }

    static List<Long> tail(Journal journal, long from) {
        try (JournalTailer tailer = journal.tailer(from)) {
            return drain(tailer::poll);
        }
    }

    static List<Long> read(Path directory, List<Damage> damage) {
        try (JournalReader reader = JournalReader.open(directory)) {
            return drain(() -> reader.next(damage::add));
        }
    }

    static List<Long> readUndamaged(Path directory) {
        List<Damage> damage = new ArrayList<>();
        List<Long> sequences = read(directory, damage);
        assertThat(damage).isEmpty();
        return sequences;
    }

    static List<Long> drain(Supplier<Entry> source) {
        List<Long> sequences = new ArrayList<>();
        for (Entry entry = source.get(); entry != null; entry = source.get()) {
            sequences.add(checked(entry));
        }
        return sequences;
    }

    static List<Long> range(long first, long last) {
        return LongStream.rangeClosed(first, last).boxed().toList();
    }

    /** The offset is four bytes before the entry: its document's word, if it is the first there. */
    record Spot(Path file, long offset) {}

    static Spot locate(Path directory, long sequence) {
        try (JournalReader reader = JournalReader.open(directory)) {
            reader.seek(sequence);
            Entry entry = reader.next(damage -> {});
            assertThat(entry.sequence()).isEqualTo(sequence);
            return new Spot(reader.currentFile(), entry.position() - Framing.WORD);
        }
    }

    static void flip(Path file, long offset, int mask) throws IOException {
        try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
            bytes.seek(offset);
            int value = bytes.read();
            bytes.seek(offset);
            bytes.write(value ^ mask);
        }
    }

    static void zero(Path file, long offset, long length) throws IOException {
        try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
            bytes.seek(offset);
            bytes.write(new byte[(int) Math.min(length, bytes.length() - offset)]);
        }
    }

    static void truncate(Path file, long length) throws IOException {
        try (RandomAccessFile bytes = new RandomAccessFile(file.toFile(), "rw")) {
            bytes.setLength(length);
        }
    }

    static void setPosition(Path directory, long acknowledged, long synced) throws IOException {
        new Position(1, acknowledged, synced, 1).store(new JournalFiles(directory));
    }

    /** Every file's name and checksum. */
    static Map<Path, Integer> fingerprint(Path directory) throws IOException {
        Map<Path, Integer> hashes = new TreeMap<>();
        try (Stream<Path> paths = Files.walk(directory)) {
            for (Path path : paths.toList()) {
                hashes.put(path, Files.isRegularFile(path) ? Arrays.hashCode(Files.readAllBytes(path)) : 0);
            }
        }
        return hashes;
    }

    static void delete(Path directory) throws IOException {
        try (Stream<Path> paths = Files.walk(directory)) {
            for (Path path : paths.sorted(Comparator.reverseOrder()).toList()) {
                Files.delete(path);
            }
        }
    }

    record Payloads(List<byte[]> payloads) implements Batch {
        @Override
        public int size() {
            return payloads.size();
        }

        @Override
        public int type(int index) {
            return 7;
        }

        @Override
        public int headerLength(int index) {
            return Math.min(10, payloads.get(index).length);
        }

        @Override
        public int bodyLength(int index) {
            return payloads.get(index).length - headerLength(index);
        }

        @Override
        public void copyTo(int index, int offset, ByteBuffer target, int length) {
            target.put(payloads.get(index), offset, length);
        }
    }
}
