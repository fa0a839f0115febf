package io.workerbridge.tools.inspect;

import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.JournalDirectory;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ProgressLine;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowReader;
import java.util.function.LongConsumer;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** Checks a journal for damage. */
@Command(
        name = "verify",
        description = {
            "Checks every stored result, and names what is damaged.",
            "It only reads, and exits with 1 if there is damage."
        },
        footer = "  workerbridge verify workerbridge-journal")
public final class VerifyCommand implements Subcommand {
    @Mixin
    private final JournalDirectory directory = new JournalDirectory();

    @Override
    public Integer call() {
        try (JournalReader journal = directory.open();
                Output out = new Output();
                ProgressLine progress = new ProgressLine()) {
            RowReader rows = new RowReader(journal, damage -> {
                progress.clear();
                out.line("damage: " + Text.printable(damage));
                out.flush();
            });
            long last = journal.lastSequence();
            LongConsumer onProgress =
                    progress.over("checking", journal.position().first(), last);
            rows.select(0, journal.isOpenForWriting() ? last : Long.MAX_VALUE);
            long whole = 0;
            for (Row row = rows.next(); row != null; row = rows.next()) {
                whole++;
                onProgress.accept(row.sequence());
            }
            progress.clear();
            journal.lost()
                    .forEach(lost -> out.line("given up by an earlier repair: " + lost
                            + (lost.last() <= journal.position().acknowledged()
                                    ? " (acknowledged; a power cut does this too)"
                                    : "")));
            if (rows.damageCount() > 0) {
                throw new Failure("the journal is damaged, and " + whole
                        + " results are whole; to salvage them, stop the worker and run: workerbridge repair "
                        + directory.path());
            }
            out.line("ok: " + whole + " results are whole");
        }
        return CommandLine.ExitCode.OK;
    }
}
