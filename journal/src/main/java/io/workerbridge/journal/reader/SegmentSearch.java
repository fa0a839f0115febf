package io.workerbridge.journal.reader;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentScanner;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.util.List;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * Answers questions about a journal's segments by bisection, or by a look at the ends of each. Every method makes the
 * decoder's entry invalid.
 */
public record SegmentSearch(JournalFiles files, List<SegmentFile> segments, EntryDecoder decoder) {
    /** A question about a segment whose first entry has been found. */
    private interface Test {
        boolean holds(SegmentScanner scanner) throws IOException;
    }

    /** The time of the first entry from a sequence on. */
    public OptionalLong timeNs(long sequence) throws IOException {
        for (SegmentFile segment : segments) {
            try (SegmentScanner scanner = files.scan(segment, decoder)) {
                if (scanner != null) {
                    scanner.seek(sequence);
                    if (scanner.next()) {
                        return OptionalLong.of(decoder.entry().timeNs());
                    }
                }
            }
        }
        return OptionalLong.empty();
    }

    /** The last sequence that is stored, or 0. */
    long lastSequence() throws IOException {
        long last = 0;
        for (int i = segments.size() - 1; i >= 0 && last == 0; i--) {
            try (SegmentScanner scanner = files.scan(segments.get(i), decoder)) {
                last = scanner == null ? 0 : scanner.seek(Long.MAX_VALUE);
            }
        }
        return last;
    }

    /** The last segment that begins at or before a sequence, if any does. */
    @Nullable
    SegmentFile segmentOf(long sequence) throws IOException {
        return lastWhere(scanner -> decoder.entry().sequence() <= sequence);
    }

    long firstSequenceSince(long timeNs, long first) throws IOException {
        long[] found = {first};
        lastWhere(scanner -> {
            TimeMark mark = scanner.timeMark();
            boolean allAreOlder = mark != null && mark.fromSequence() <= first && mark.latestNs() < timeNs;
            found[0] = allAreOlder ? Math.max(found[0], decoder.entry().sequence()) : found[0];
            return allAreOlder;
        });
        return found[0];
    }

    long bytesFrom(long sequence) throws IOException {
        SegmentFile holder = segmentOf(sequence);
        long bytes = 0;
        for (SegmentFile segment : segments.subList(holder == null ? 0 : segments.indexOf(holder), segments.size())) {
            try (SegmentScanner scanner = files.scan(segment, decoder)) {
                if (scanner != null && segment.equals(holder)) {
                    scanner.seek(sequence);
                }
                if (scanner != null && scanner.next()) {
                    long start = decoder.entry().position() - Framing.WORD;
                    bytes += Math.max(0, scanner.end() - start);
                }
            }
        }
        return bytes;
    }

    /** A file that Chronicle's tools have made longer has only a hole there, so a segment counts by its entries. */
    long diskBytes() throws IOException {
        long bytes = 0;
        for (SegmentFile segment : segments) {
            try (SegmentScanner scanner = files.scan(segment, decoder)) {
                bytes += scanner == null ? 0 : scanner.end() + Framing.WORD + JournalFiles.SEGMENT_OVERHEAD_BYTES;
            }
        }
        return bytes;
    }

    /** The last segment that passes a test which earlier ones pass too. Empty ones are passed over. */
    private @Nullable SegmentFile lastWhere(Test test) throws IOException {
        SegmentFile found = null;
        int low = 0;
        int high = segments.size();
        while (low < high) {
            int middle = (low + high) >>> 1;
            boolean holds = false;
            int probe = middle;
            for (boolean isEmpty = true; isEmpty && probe < high; probe++) {
                try (SegmentScanner scanner = files.scan(segments.get(probe), decoder)) {
                    isEmpty = scanner == null || !scanner.next();
                    holds = scanner != null && !isEmpty && test.holds(scanner);
                }
            }
            if (holds) {
                found = segments.get(probe - 1);
                low = probe;
            } else {
                high = middle;
            }
        }
        return found;
    }
}
