package io.workerbridge.journal;

import java.io.IOException;
import java.util.List;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * Answers questions about a journal's segments by bisection, or by a look at the ends of each. Every method makes the
 * entry invalid.
 */
record Survey(JournalFiles files, List<Long> numbers, Entry entry) {
    /** A question about a segment whose first entry is loaded. */
    private interface Test {
        boolean holds(SegmentScanner scanner) throws IOException;
    }

    /** The last sequence that is stored, or 0. */
    long lastSequence() throws IOException {
        long last = 0;
        for (int i = numbers.size() - 1; i >= 0 && last == 0; i--) {
            try (SegmentScanner scanner = files.scan(numbers.get(i), entry)) {
                last = scanner == null ? 0 : scanner.seek(Long.MAX_VALUE);
            }
        }
        return last;
    }

    /** The number of the last segment that begins at or before a sequence, or 0. */
    long segmentOf(long sequence) throws IOException {
        return lastWhere(scanner -> entry.sequence() <= sequence);
    }

    /** The time of the first entry from a sequence on. */
    OptionalLong timeNs(long sequence) throws IOException {
        for (long number : numbers) {
            try (SegmentScanner scanner = files.scan(number, entry)) {
                if (scanner != null) {
                    scanner.seek(sequence);
                    if (scanner.next()) {
                        return OptionalLong.of(entry.timeNs());
                    }
                }
            }
        }
        return OptionalLong.empty();
    }

    long firstSequenceSince(long timeNs, long first) throws IOException {
        long[] found = {first};
        lastWhere(scanner -> {
            TimeMark mark = scanner.timeMark();
            boolean allAreOlder = mark != null && mark.fromSequence() <= first && mark.latestNs() < timeNs;
            found[0] = allAreOlder ? Math.max(found[0], entry.sequence()) : found[0];
            return allAreOlder;
        });
        return found[0];
    }

    long bytesFrom(long sequence) throws IOException {
        long holder = segmentOf(sequence);
        long bytes = 0;
        for (long number : numbers) {
            try (SegmentScanner scanner = number < holder ? null : files.scan(number, entry)) {
                if (scanner != null && number == holder) {
                    scanner.seek(sequence);
                }
                if (scanner != null && scanner.next()) {
                    long start = entry.position();
                    bytes += Math.max(0, scanner.end() - start);
                }
            }
        }
        return bytes;
    }

    /** A file that Chronicle's tools have made longer has only a hole there, so a segment counts by its entries. */
    long diskBytes() throws IOException {
        long bytes = 0;
        for (long number : numbers) {
            try (SegmentScanner scanner = files.scan(number, entry)) {
                bytes += scanner == null ? 0 : scanner.end() + EntryFormat.WORD + Budget.SEGMENT_OVERHEAD_BYTES;
            }
        }
        return bytes;
    }

    /**
     * The number of the last segment that passes a test which earlier ones pass too, or 0. Empty ones are passed over.
     */
    private long lastWhere(Test test) throws IOException {
        long found = 0;
        int low = 0;
        int high = numbers.size();
        while (low < high) {
            int middle = (low + high) >>> 1;
            int probe = middle;
            Boolean holds = null;
            while (holds == null && probe < high) {
                holds = ask(numbers.get(probe++), test);
            }
            if (Boolean.TRUE.equals(holds)) {
                found = numbers.get(probe - 1);
                low = probe;
            } else {
                high = middle;
            }
        }
        return found;
    }

    private @Nullable Boolean ask(long number, Test test) throws IOException {
        try (SegmentScanner scanner = files.scan(number, entry)) {
            if (scanner == null || !scanner.next()) {
                return null;
            }
            return test.holds(scanner);
        }
    }
}
