package io.workerbridge.tools.inspect;

import io.workerbridge.journal.Damage;
import io.workerbridge.journal.JournalDamagedException;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.JournalDirectory;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ProgressLine;
import io.workerbridge.tools.cli.Subcommand;
import java.util.function.LongConsumer;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** Salvages a damaged journal. */
@Command(
        name = "repair",
        description = {
            "Salvages every whole result of a damaged journal, and lists what is lost.",
            "Results keep their sequences, and replaced files are kept in DIR/damaged-*. Stop the worker first."
        },
        footer = "  workerbridge repair workerbridge-journal")
public final class RepairCommand implements Subcommand {
    @Mixin
    private final JournalDirectory directory = new JournalDirectory();

    @Override
    public Integer call() {
        JournalRepair repair;
        try (ProgressLine progress = new ProgressLine()) {
            repair = JournalRepair.run(new JournalFiles(directory.path()), meter(progress));
        }
        try (Output out = new Output();
                JournalReader journal = directory.open()) {
            repair.notes().forEach(out::line);
            long lost = 0;
            for (Damage damage : repair.damage()) {
                SequenceRange range = damage.lost();
                long unacknowledged = new SequenceRange(
                                Math.max(range.first(), journal.position().acknowledged() + 1), range.last())
                        .size();
                lost += range.size();
                out.line(Text.printable(
                        range.isEmpty()
                                ? "mended: " + damage
                                : "lost: " + damage + "; " + unacknowledged + " unacknowledged"));
            }
            repair.originals()
                    .ifPresent(kept -> out.line("the original files are in " + Text.printable(kept.toString())));
            boolean untouched = repair.damage().isEmpty() && repair.notes().isEmpty();
            out.line(
                    untouched
                            ? "nothing to repair: " + repair.wholeEntries() + " results are whole"
                            : "repaired: " + repair.wholeEntries() + " results kept, " + lost + " lost");
        }
        return CommandLine.ExitCode.OK;
    }

    private LongConsumer meter(ProgressLine progress) {
        try (JournalReader journal = directory.open()) {
            return progress.over("salvaging", journal.position().first(), journal.lastSequence());
        } catch (JournalDamagedException stateIsLost) {
            return progress.over("salvaging", 1, 0);
        }
    }
}
