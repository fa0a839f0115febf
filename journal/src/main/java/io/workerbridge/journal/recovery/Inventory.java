package io.workerbridge.journal.recovery;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.QueueMetadata;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.SegmentEnd;
import io.workerbridge.journal.format.SegmentHead;
import io.workerbridge.journal.format.SegmentScanner;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What a start finds among the segments' files, from a look at the two ends of each. */
final class Inventory {
    /**
     * A segment that holds an entry.
     *
     * @param end where its entries end
     * @param pendingCut how to end its file, if its writer did not or another program has made it longer
     */
    record Item(
            SegmentFile file,
            long firstSequence,
            long firstTimeNs,
            @Nullable TimeMark mark,
            long end,
            @Nullable SegmentEnd pendingCut) {}

    private final JournalFiles files;
    /** Oldest first. */
    final List<Item> segments = new ArrayList<>();

    private final List<SegmentFile> unwanted = new ArrayList<>();
    private final List<Path> foreign;
    long nextSegment = 1;

    Inventory(JournalFiles files, List<SegmentFile> listed, long salt) throws IOException {
        this.files = files;
        foreign = new ArrayList<>(files.misnamedCycles());
        try (EntryDecoder decoder = new EntryDecoder(salt)) {
            for (SegmentFile file : listed) {
                add(file, decoder);
            }
        }
        for (SegmentFile spare : files.spares()) {
            unwanted.add(spare);
            nextSegment = Math.max(nextSegment, spare.number() + 1);
        }
    }

    /** Gives up the segments that begin after a sequence. */
    void dropAfter(long sequence) {
        segments.stream().filter(item -> item.firstSequence > sequence).forEach(item -> unwanted.add(item.file));
        segments.removeIf(item -> item.firstSequence > sequence);
    }

    /** Leaves only the segments that are kept, so that Chronicle meets no file that it cannot get past. */
    void clearAwayTheRest() throws IOException {
        QueueMetadata.publishFirstCycle(
                files,
                segments.stream()
                        .map(Item::file)
                        .filter(SegmentFile::isCycle)
                        .findFirst()
                        .orElse(null));
        for (SegmentFile file : unwanted) {
            delete(file);
        }
        for (Path path : foreign) {
            Path kept = path.resolveSibling(path.getFileName() + "." + System.currentTimeMillis() + ".foreign");
            files.disk().rename(path, kept);
            JournalErrors.LOG.warn("{} is not one of this journal's segments, and is now {}", path, kept.getFileName());
        }
        if (files.disk().exists(files.queue())) {
            files.disk().force(files.queue());
        }
        files.disk().force(files.directory());
    }

    private void add(SegmentFile file, EntryDecoder decoder) throws IOException {
        try (SegmentScanner scanner = files.scan(file, decoder)) {
            if (scanner != null && scanner.next()) {
                segments.add(itemOf(file, scanner, decoder.entry()));
            } else if (scanner != null && file.isCycle() && scanner.head().isForeign()) {
                foreign.add(file.path());
                return;
            } else {
                unwanted.add(file);
            }
        }
        nextSegment = file.number() + 1;
    }

    private static Item itemOf(SegmentFile file, SegmentScanner scanner, Entry first) throws IOException {
        long sequence = first.sequence();
        long timeNs = first.timeNs();
        TimeMark mark = scanner.timeMark();
        boolean isTrimmed = scanner.isTrimmed();
        long end = scanner.end();
        // Damaged bytes at the end are left for a repair, which keeps a copy.
        return new Item(file, sequence, timeNs, mark, end, isTrimmed || scanner.metDamage() ? null : scanner.cutHere());
    }

    /** A tailer in another process may be waiting in the file, and moves on only when it reads the end-of-file word. */
    private void delete(SegmentFile segment) throws IOException {
        if (segment.isCycle() && files.disk().exists(segment.path())) {
            try (DiskFile file = files.disk().openToWrite(segment.path())) {
                if (SegmentHead.read(file).isIntact()) {
                    SegmentEnd.ofEmpty(file).applyTo(file);
                }
            }
        }
        files.delete(segment);
    }
}
