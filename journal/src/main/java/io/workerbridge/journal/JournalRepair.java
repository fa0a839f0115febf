package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.FileOwnerAttributeView;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.LongConsumer;
import java.util.stream.LongStream;

/**
 * Makes a damaged journal whole again. Each damaged segment is rewritten with every whole entry that it has, under the
 * same sequences, and the rest is recorded as lost. A repair that is interrupted can be run again.
 */
public final class JournalRepair {
    private static final int WRITE_BYTES = 1 << 20;

    private final JournalFiles files;
    private final Path originals;
    private final List<Damage> damage = new ArrayList<>();
    private final List<String> notes = new ArrayList<>();
    private long wholeEntries;

    private JournalRepair(JournalFiles files) {
        this.files = files;
        originals = LongStream.iterate(System.currentTimeMillis(), ms -> ms + 1)
                .mapToObj(ms -> files.directory().resolve("damaged-" + ms))
                .filter(path -> !Files.exists(path))
                .findFirst()
                .orElseThrow();
    }

    /**
     * Repairs a journal that no writer has open.
     *
     * @param onProgress is told the sequence of each whole entry as it is checked
     */
    public static JournalRepair run(Path directory, LongConsumer onProgress) {
        return run(new JournalFiles(directory), onProgress);
    }

    static JournalRepair run(JournalFiles files, LongConsumer onProgress) {
        ChronicleRuntime.prepare();
        Path directory = files.directory();
        JournalRepair repair = new JournalRepair(files);
        try {
            JournalReader.requireJournal(repair.files);
            WriterLock lock = WriterLock.acquire(repair.files);
            try (lock) {
                repair.handOver(repair.files.lock());
                repair.restoreState();
                repair.restoreEntries(onProgress);
            }
            return repair;
        } catch (IOException e) {
            throw new JournalException("cannot repair the journal in " + directory, e);
        }
    }

    /** The damage that was found among the entries, with what it cost. */
    public List<Damage> damage() {
        return List.copyOf(damage);
    }

    /** What else had to be rebuilt, and what follows from that. */
    public List<String> notes() {
        return List.copyOf(notes);
    }

    /** How many entries the journal now holds. */
    public long wholeEntries() {
        return wholeEntries;
    }

    /** Where the files that were replaced are kept, if any were. */
    public Optional<Path> originals() {
        return Optional.of(originals).filter(Files::isDirectory);
    }

    private void restoreState() throws IOException {
        Identity identity = Identity.read(files);
        if (identity == null) {
            Identity fresh = Identity.random();
            identity = new Identity(fresh.id(), recoverSalt().orElse(fresh.salt()), List.of(), List.of());
            keepOriginal(files.identity());
            identity.store(files);
            handOver(files.identity());
            notes.add("the journal's identity was lost, so it has a new id and controllers will take it as new");
        }
        if (Position.read(files) == null) {
            long first;
            try (JournalReader reader = new JournalReader(files, identity, Position.START)) {
                Entry entry = reader.next(ignored -> {});
                first = entry == null ? 1 : entry.sequence();
            }
            keepOriginal(files.position());
            new Position(first, first - 1, first - 1).create(files);
            handOver(files.position());
            notes.add("the acknowledged position was lost, so every stored result counts as unacknowledged");
        }
    }

    /** The salt that the most segments agree on, since any one stamp may be damaged too. */
    private OptionalLong recoverSalt() throws IOException {
        Map<Long, Integer> votes = new HashMap<>();
        try (Window window = new Window()) {
            for (long number : files.segments()) {
                try (SegmentScanner scanner = files.scan(number, new Entry(window, -1))) {
                    if (scanner != null) {
                        scanner.guessSalt().ifPresent(salt -> votes.merge(salt, 1, Integer::sum));
                    }
                }
            }
        }
        return votes.entrySet().stream().max(Map.Entry.comparingByValue()).stream()
                .mapToLong(Map.Entry::getKey)
                .findAny();
    }

    private void restoreEntries(LongConsumer onProgress) throws IOException {
        Identity identity;
        Position position;
        long last;
        try (JournalReader reader = JournalReader.open(files)) {
            identity = reader.identity();
            position = reader.position();
            last = Math.max(position.synced(), position.first() - 1);
            for (Entry entry = reader.next(damage::add); entry != null; entry = reader.next(damage::add)) {
                wholeEntries++;
                last = Math.max(last, entry.sequence());
                onProgress.accept(entry.sequence());
            }
        }
        if (damage.isEmpty()) {
            return;
        }
        for (long number : files.segments()) {
            if (isDamaged(number, identity)) {
                rewrite(number, identity);
            }
        }
        // What was lost past the last entry and the last sync may be numbered again, as after a power cut.
        long end = last;
        List<SequenceRange> lost = damage.stream()
                .map(each -> new SequenceRange(
                        each.lost().first(), Math.min(each.lost().last(), end)))
                .filter(range -> !range.isEmpty())
                .toList();
        identity.withLost(lost, position.first()).store(files);
        handOver(files.identity());
    }

    private boolean isDamaged(long number, Identity identity) throws IOException {
        if (damage.stream().anyMatch(each -> each.file().equals(files.entries(number)))) {
            return true;
        }
        // One report can span several files, and names only the first.
        try (Window window = new Window()) {
            Entry entry = new Entry(window, identity.salt());
            try (SegmentScanner scanner = files.scan(number, entry)) {
                if (scanner == null) {
                    return false;
                }
                while (scanner.walk() && entry.isFramed()) {
                    scanner.accept();
                }
                return scanner.stoppedAtDebris() || scanner.search(scanner.position());
            }
        }
    }

    private void rewrite(long number, Identity identity) throws IOException {
        Path draft = files.directory().resolve("repair");
        files.deleteSegment(draft);
        EntryEncoder encoder = new EntryEncoder(identity.salt());
        try (Window window = new Window();
                SegmentWriter writer =
                        SegmentWriter.create(files.disk, draft, EntryFormat.MAX_PAYLOAD + (256L << 20))) {
            Entry entry = new Entry(window, identity.salt());
            Batch copy = new Copy(entry);
            try (SegmentScanner scanner = new SegmentScanner(files.disk.openToRead(files.entries(number)), entry)) {
                while (scanner.next()) {
                    long space = SegmentWriter.spaceFor(entry.end() - entry.position());
                    if (writer.room() < space) {
                        writer.prepare(writer.position() + space + WRITE_BYTES, WRITE_BYTES);
                    }
                    writer.append(encoder, entry.sequence(), entry.timeNs(), copy, 0);
                }
            }
            writer.trim();
            writer.pinned().file.force();
        }
        Path rewritten = draft.resolve(JournalFiles.ENTRIES);
        handOver(rewritten);

        keepOriginal(files.entries(number));
        files.disk.rename(rewritten, files.entries(number));
        files.disk.force(files.segment(number));
        files.deleteSegment(draft);
    }

    /** A repair is often run as root, and the worker must still be able to open what it makes. */
    private void handOver(Path file) throws IOException {
        FileOwnerAttributeView view =
                Files.getFileAttributeView(file, FileOwnerAttributeView.class, LinkOption.NOFOLLOW_LINKS);
        if (view.getOwner().getName().equals("root")) {
            view.setOwner(Files.getOwner(files.directory()));
        }
    }

    private void keepOriginal(Path file) throws IOException {
        if (files.disk.exists(file)) {
            Path kept = originals.resolve(files.directory().relativize(file));
            files.disk.makeDirectory(requireNonNull(kept.getParent()));
            Files.copy(file, kept, StandardCopyOption.COPY_ATTRIBUTES);
            for (Path path = kept; path != null && path.startsWith(files.directory()); path = path.getParent()) {
                files.disk.force(path);
            }
        }
    }

    private record Copy(Entry entry) implements Batch {
        @Override
        public int size() {
            return 1;
        }

        @Override
        public int type(int index) {
            return entry.type();
        }

        @Override
        public int headerLength(int index) {
            return entry.headerLength();
        }

        @Override
        public int bodyLength(int index) {
            return entry.bodyLength();
        }

        @Override
        public void copyTo(int index, int offset, ByteBuffer target, int length) {
            entry.copyTo(offset, target, length);
        }
    }
}
