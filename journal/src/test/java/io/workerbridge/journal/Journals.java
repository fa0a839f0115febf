package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.SyncMarker;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.File;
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
import java.util.concurrent.atomic.AtomicLong;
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

    static Journal open(JournalConfig config, Disk disk) {
        return Journal.open(config, disk, durationNs -> {});
    }

    /** One with no threads, whose clock stands still. */
    static Journal manual(JournalConfig config) {
        return Journal.openManual(config, Disk.REAL, () -> 0);
    }

    /** Moves the clock of a journal that has no threads, and does what is then due. */
    static void pass(Journal journal, AtomicLong clock, long elapsedNs) {
        clock.addAndGet(elapsedNs);
        journal.pollSync();
        journal.pollHousekeeping();
    }

    static byte[] payload(long sequence, int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(sequence).nextBytes(bytes);
        return bytes;
    }

    static Batch batch(byte[]... payloads) {
        return new Payloads(List.of(payloads));
    }

    /** An entry that was made at a time. */
    static Batch at(long nanoTime) {
        Batch bytes = Journals.batch(new byte[3000]);
        return new Batch() {
            @Override
            public long nanoTime() {
                return nanoTime;
            }

            @Override
            public int size() {
                return 1;
            }

            @Override
            public int type(int index) {
                return 7;
            }

            @Override
            public int headerLength(int index) {
                return 0;
            }

            @Override
            public int bodyLength(int index) {
                return 3000;
            }

            @Override
            public void copyTo(int index, int offset, ByteBuffer target, int length) {
                bytes.copyTo(index, offset, target, length);
            }
        };
    }

    static long append(Journal journal, int count, int length) {
        for (int i = 0; i < count; i++) {
            journal.append(batch(payload(journal.lastSequence() + 1, length)));
        }
        return journal.lastSequence();
    }

    /** A closed journal, in segments of 64 KiB. */
    static void write(Path directory, int count, int length, long acknowledged) {
        try (Journal journal = manual(config(directory, MIB))) {
            for (int i = 0; i < count; i++) {
                append(journal, 1, length);
                journal.pollHousekeeping();
            }
            journal.acknowledge(acknowledged);
        }
    }

    /** The same, with seven entries to a document. */
    static void writeShared(Path directory, int count, int length, long acknowledged) {
        try (Journal journal = manual(config(directory, MIB))) {
            for (int sequence = 1; sequence <= count; sequence++) {
                journal.appendUncommitted(batch(payload(sequence, length)));
                if (sequence % 7 == 0) {
                    journal.commit();
                }
                journal.pollHousekeeping();
            }
            journal.acknowledge(acknowledged);
        }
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
        JournalFiles files = new JournalFiles(directory);
        new JournalPosition(1, acknowledged, synced, 1).store(files);
        SyncMarker.remove(files);
    }

    /** A line for each descriptor and mapping that this process has in a directory. */
    static List<String> heldFiles(Path directory) throws IOException {
        List<String> held = new ArrayList<>(Files.readAllLines(Path.of("/proc/self/maps")));
        for (File descriptor : new File("/proc/self/fd").listFiles()) {
            catchThrowable(
                    () -> held.add(Files.readSymbolicLink(descriptor.toPath()).toString()));
        }
        return held.stream().filter(line -> line.contains(directory.toString())).toList();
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
