package io.workerbridge.journal.repair;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.Damage;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.directory.WriterLock;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.SegmentScanner;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.SegmentCopier;
import java.io.IOException;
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
import java.util.function.LongConsumer;
import java.util.stream.LongStream;

/**
 * Makes a damaged journal whole again. Each damaged segment is rewritten with every whole entry that it has, under the
 * same sequences, and the rest is recorded as lost. A repair that is interrupted can be run again.
 */
public final class JournalRepair {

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
    public static JournalRepair run(JournalFiles files, LongConsumer onProgress) {
        Journal.checkRuntime();
        Path directory = files.directory();
        JournalRepair repair = new JournalRepair(files);
        try {
            JournalReader.requireJournal(repair.files);
            WriterLock lock = WriterLock.acquire(repair.files);
            try (lock) {
                repair.giveToOwner(repair.files.lock());
                repair.restoreState();
                repair.restoreEntries(onProgress);
            }
            return repair;
        } catch (IOException e) {
            throw JournalErrors.failure("cannot repair the journal in " + directory, e);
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
            identity = recoverSalt().map(Identity::withSalt).orElseGet(Identity::random);
            keepOriginal(files.identity());
            store(identity);
            notes.add("the journal's identity was lost, so it has a new id and controllers will take it as new");
        }
        if (JournalPosition.read(files) == null) {
            long first;
            try (JournalReader reader = new JournalReader(files, identity, JournalPosition.START)) {
                Entry entry = reader.next(ignored -> {});
                first = entry == null ? 1 : entry.sequence();
            }
            keepOriginal(files.position());
            new JournalPosition(first, first - 1, first - 1, 1).store(files);
            giveToOwner(files.position());
            notes.add("the acknowledged position was lost, so every stored result counts as unacknowledged");
        }
    }

    /** The salt that the most entries agree on, since any one of them may be damaged too. */
    private Optional<Long> recoverSalt() throws IOException {
        Map<Long, Integer> votes = new HashMap<>();
        try (EntryDecoder decoder = new EntryDecoder(-1)) {
            for (SegmentFile segment : files.segments()) {
                try (SegmentScanner scanner = files.scan(segment, decoder)) {
                    if (scanner != null) {
                        scanner.sampleSalts().forEach(salt -> votes.merge(salt, 1, Integer::sum));
                    }
                }
            }
        }
        return votes.entrySet().stream().max(Map.Entry.comparingByValue()).map(Map.Entry::getKey);
    }

    private void restoreEntries(LongConsumer onProgress) throws IOException {
        Identity identity;
        JournalPosition position;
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
        // A gap that a power cut left is no damage once a start has recorded it, but it stops Chronicle's tailers.
        if (damage.isEmpty() && identity.lost().isEmpty()) {
            return;
        }
        for (SegmentFile segment : files.segments()) {
            if (isDamaged(segment, identity)) {
                // Store format 2 first, since releases 1.0 and 1.1 would miss the rewritten segment.
                store(identity);
                rewrite(segment, identity);
            }
        }
        if (damage.isEmpty()) {
            return;
        }
        // What was lost past the last entry and the last sync may be numbered again, as after a power cut.
        long end = last;
        List<SequenceRange> lost = damage.stream()
                .map(each -> new SequenceRange(
                        each.lost().first(), Math.min(each.lost().last(), end)))
                .filter(range -> !range.isEmpty())
                .toList();
        store(identity.withLost(lost, position.first()));
    }

    private void store(Identity identity) throws IOException {
        identity.store(files);
        giveToOwner(files.identity());
    }

    private boolean isDamaged(SegmentFile segment, Identity identity) throws IOException {
        if (damage.stream().anyMatch(each -> each.file().equals(segment.path()))) {
            return true;
        }
        // One report can span several files, and names only the first.
        try (EntryDecoder decoder = new EntryDecoder(identity.salt());
                SegmentScanner scanner = files.scan(segment, decoder)) {
            if (scanner == null) {
                return false;
            }
            while (scanner.walk() && !scanner.metDamage()) {
                scanner.accept();
            }
            return scanner.metDamage() || scanner.search();
        }
    }

    private void rewrite(SegmentFile segment, Identity identity) throws IOException {
        JournalFiles draft = new JournalFiles(files.directory().resolve("repair"), files.disk());
        files.deleteTree(draft.directory());
        Path copy = SegmentCopier.copy(files, segment, draft, identity.salt());
        giveToOwner(copy);
        keepOriginal(segment.path());
        files.disk().makeDirectory(files.queue());
        giveToOwner(files.queue());
        files.disk().rename(copy, files.cycle(segment.number()).path());
        files.disk().force(files.queue());
        if (!segment.isCycle()) {
            files.disk().force(files.directory());
            files.delete(segment);
        }
        files.deleteTree(draft.directory());
    }

    /** A repair is often run as root, and the worker must still be able to open what it makes. */
    private void giveToOwner(Path file) throws IOException {
        FileOwnerAttributeView view =
                Files.getFileAttributeView(file, FileOwnerAttributeView.class, LinkOption.NOFOLLOW_LINKS);
        if (view.getOwner().getName().equals("root")) {
            view.setOwner(Files.getOwner(files.directory()));
        }
    }

    private void keepOriginal(Path file) throws IOException {
        if (files.disk().exists(file)) {
            Path kept = originals.resolve(files.directory().relativize(file));
            files.disk().makeDirectory(requireNonNull(kept.getParent()));
            Files.copy(file, kept, StandardCopyOption.COPY_ATTRIBUTES);
            for (Path path = kept; path != null && path.startsWith(files.directory()); path = path.getParent()) {
                files.disk().force(path);
            }
        }
    }
}
