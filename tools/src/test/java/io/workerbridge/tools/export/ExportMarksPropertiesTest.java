package io.workerbridge.tools.export;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.journal.Run;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

/** A model of a journal that is written, restarted, cut and restored, and of the topic that it is exported to. */
class ExportMarksPropertiesTest {
    /** Its runs, and for each sequence the run that stored it. */
    private record Copy(List<Run> runs, List<Long> owners) {
        Copy copy() {
            return new Copy(new ArrayList<>(runs), new ArrayList<>(owners));
        }
    }

    @Property(seed = "1", tries = 500)
    void everyResultThatTheJournalHasIsExportedExactlyOnce(@ForAll long seed) {
        Random random = new Random(seed);
        Copy journal = new Copy(new ArrayList<>(List.of(new Run(1, 1, 0))), new ArrayList<>());
        List<Copy> backups = new ArrayList<>(List.of(journal.copy()));
        Set<ExportMarks.Mark> topic = new HashSet<>();
        ExportMarks position = ExportMarks.START;
        for (int step = 2; step < 80; step++) {
            switch (random.nextInt(6)) {
                case 0 -> backups.add(journal.copy());
                case 1 -> {
                    journal = backups.get(random.nextInt(backups.size())).copy();
                    position = export(journal, position, topic, random.nextInt(3));
                    restart(journal, step, 0);
                }
                case 2 -> restart(journal, step, random.nextInt(Math.min(4, journal.owners.size()) + 1));
                case 3 -> position = export(journal, position, topic, random.nextInt(9));
                default ->
                    journal.owners.addAll(Collections.nCopies(
                            random.nextInt(5),
                            journal.runs.get(journal.runs.size() - 1).number()));
            }
        }
        export(journal, position, topic, Integer.MAX_VALUE);
        for (int i = 0; i < journal.owners.size(); i++) {
            assertThat(topic).contains(new ExportMarks.Mark(journal.owners.get(i), i + 1));
        }
    }

    @Example
    void itFitsInAnOffsetAndOutlivesTheRunsThatAJournalRemembers() {
        ExportMarks position = ExportMarks.START;
        for (long run = 0; run < 300; run++) {
            position = position.after(Long.MAX_VALUE / 10 - run, 9_000_000_000_000_000L + run);
        }
        assertThat(UUID.randomUUID() + " " + position.text()).hasSizeLessThan(4096);

        long next = position.lastSequence() + 1;
        assertThat(position.next(new Runs(List.of(new Run(7, next + 10, 0))))).isEqualTo(next);
    }

    private static void restart(Copy journal, long run, int lost) {
        journal.owners
                .subList(journal.owners.size() - lost, journal.owners.size())
                .clear();
        journal.runs.add(new Run(run, journal.owners.size() + 1, 0));
    }

    private static ExportMarks export(Copy journal, ExportMarks from, Set<ExportMarks.Mark> topic, int most) {
        Runs runs = new Runs(journal.runs);
        ExportMarks position = ExportMarks.parse(from.text());
        long first = position.next(runs);
        for (long next = first; next <= journal.owners.size() && next - first < most; next++) {
            assertThat(runs.ownerOf(next)).isEqualTo(journal.owners.get((int) next - 1));
            assertThat(topic.add(new ExportMarks.Mark(runs.ownerOf(next), next)))
                    .as("it is new")
                    .isTrue();
            position = position.after(runs.ownerOf(next), next);
        }
        return position;
    }
}
