package io.workerbridge.tools.export;

import io.workerbridge.journal.Run;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * How far each of a journal's latest runs has been exported. A sequence alone would not do, since a power cut or a
 * restore causes sequences to be reused.
 *
 * @param marks one for each run, with the one that was last moved at the end
 */
record ExportMarks(List<Mark> marks) {
    static final ExportMarks START = new ExportMarks(List.of());

    /** As text, this many stay under the 4,096 characters that a broker keeps with an offset. */
    static final int MOST_MARKS = 100;

    /** The results of a run, up to a sequence, are in the topic or reported there as missed. */
    record Mark(long run, long sequence) {}

    static ExportMarks parse(String text) {
        return new ExportMarks(Stream.of(text.split(" "))
                .filter(mark -> !mark.isEmpty())
                .map(mark -> mark.split(":", 2))
                .map(mark -> new Mark(Long.parseLong(mark[0]), Long.parseLong(mark[1])))
                .toList());
    }

    /** The sequence that was exported last, or 0. */
    long lastSequence() {
        return marks.isEmpty() ? 0 : marks.get(marks.size() - 1).sequence();
    }

    /** The first sequence that is still to be exported from a journal with these runs. */
    long next(Runs runs) {
        long reusedFrom = Long.MAX_VALUE;
        for (int i = runs.all().size() - 1; i >= 0; i--) {
            Run run = runs.all().get(i);
            for (Mark mark : marks) {
                if (mark.run() == run.number()) {
                    return Math.min(mark.sequence() + 1, reusedFrom);
                }
            }
            reusedFrom = Math.min(reusedFrom, run.firstSequence());
        }
        // No run in this position is in the journal: either the journal has forgotten them, or it was restored from
        // before them.
        return lastSequence() < reusedFrom ? lastSequence() + 1 : 1;
    }

    ExportMarks after(long run, long sequence) {
        List<Mark> all = new ArrayList<>(marks);
        all.removeIf(mark -> mark.run() == run);
        all.add(new Mark(run, sequence));
        return new ExportMarks(List.copyOf(all.subList(Math.max(0, all.size() - MOST_MARKS), all.size())));
    }

    String text() {
        return marks.stream().map(mark -> mark.run() + ":" + mark.sequence()).collect(Collectors.joining(" "));
    }
}
