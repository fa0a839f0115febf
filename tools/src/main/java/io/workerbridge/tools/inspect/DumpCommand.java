package io.workerbridge.tools.inspect;

import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.JournalDirectory;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.rows.Origin;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowPrinter;
import io.workerbridge.tools.rows.RowReader;
import io.workerbridge.tools.worker.process.ProcessProvider;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Prints the results in a journal. */
@Command(
        name = "dump",
        description = {
            "Prints the results in one or more journals, one to a line.",
            "It only reads, so it is safe beside a running worker. It exits with 1 if it meets damage."
        },
        footer = {
            "  workerbridge dump workerbridge-journal --unacknowledged",
            "  workerbridge dump workerbridge-journal --errors --since 10m --format json",
            "  workerbridge dump journal-a journal-b --key job-17",
            "  workerbridge dump workerbridge-journal --last 10 --follow",
            "  workerbridge dump workerbridge-journal --body 42 > output.bin"
        })
public final class DumpCommand implements Subcommand {
    private static final long FOLLOW_INTERVAL_MS = 50;

    @Parameters(
            paramLabel = "DIR",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "The journals' directories; ./workerbridge-journal by default.")
    private List<Path> directories = List.of(new JournalDirectory().path());

    @Option(names = "--format", paramLabel = "text|json|csv", description = "JSON Lines and CSV carry every field.")
    private RowPrinter.Format format = RowPrinter.Format.TEXT;

    @Mixin
    private final RowFilter filter = new RowFilter();

    @Option(
            names = {"-n", "--last"},
            paramLabel = "N",
            converter = Converters.Count.class,
            description = "Only the last N that match.")
    private @Nullable Long last;

    @Option(
            names = {"-f", "--follow"},
            description = "Go on printing results as they are stored.")
    private boolean follow;

    @Option(
            names = "--body",
            paramLabel = "SEQUENCE",
            converter = Converters.Count.class,
            description = "Write that result's body, raw, and nothing else.")
    private @Nullable Long body;

    private @Nullable RowPrinter printer;
    private long printedRows;

    @Override
    public Integer call() throws IOException, InterruptedException {
        if (directories.size() > 1 && (follow || body != null)) {
            throw new IllegalArgumentException("--follow and --body take one journal");
        }
        boolean isSound = true;
        try (Output out = new Output()) {
            for (Path directory : directories) {
                try {
                    isSound &= dump(directory, out);
                } catch (JournalException e) {
                    if (directories.size() == 1) {
                        throw e;
                    }
                    out.flush();
                    Output.error(Text.reason(e));
                    isSound = false;
                }
            }
        }
        if (filter.hasKeys() && printedRows == 0 && body == null) {
            Output.error("no result has that key; its job may still be running, or retention may have deleted it");
        }
        return isSound ? CommandLine.ExitCode.OK : CommandLine.ExitCode.SOFTWARE;
    }

    /** Returns whether it met no damage. */
    private boolean dump(Path directory, Output out) throws IOException, InterruptedException {
        String name = directories.size() > 1 ? directory.toString() : "";
        try (JournalReader journal = JournalReader.open(directory)) {
            RowReader rows = new RowReader(journal, damage -> {
                out.flush();
                Output.error("damage: " + (name.isEmpty() ? "" : name + ": ") + damage);
            });
            if (body != null) {
                writeBody(journal, rows, body, out);
            } else {
                // A result must name a GPU, so only the worker's own folder shows that it had none.
                boolean hasGpus = !Files.isDirectory(directory.resolve("worker-" + ProcessProvider.NAME));
                print(journal, rows, new Origin(name, hasGpus), out);
            }
            return rows.damageCount() == 0;
        }
    }

    private void print(JournalReader journal, RowReader rows, Origin origin, Output out)
            throws IOException, InterruptedException {
        long first = filter.first(journal);
        // Without an end, a worker that writes faster than this reads would keep it going for ever.
        long end = Math.min(filter.last(), journal.lastSequence());
        long next = last == null ? first : startOfLast(journal, last, first, end);
        boolean stopsShort = !follow && (journal.isOpenForWriting() || filter.last() < Long.MAX_VALUE);
        rows.select(next, stopsShort ? end : filter.last());
        printer = printer != null ? printer : format.printer(out, filter.hasKeys());
        while (!rows.isDone() && !out.isReaderGone()) {
            long damageBefore = rows.damageCount();
            Row row = rows.next();
            if (row != null) {
                if (row.sequence() > next && rows.damageCount() == damageBefore) {
                    out.flush();
                    Output.error("no longer stored: " + new SequenceRange(next, row.sequence() - 1));
                }
                next = row.sequence() + 1;
                if (filter.test(row)) {
                    printer.print(row, origin);
                    printedRows++;
                }
            } else if (follow) {
                out.flush();
                Thread.sleep(FOLLOW_INTERVAL_MS);
            } else {
                break;
            }
        }
    }

    /** Finds where the last matches begin by counting backwards in ever larger strides. */
    private long startOfLast(JournalReader journal, long count, long first, long end) {
        RowReader rows = new RowReader(journal, reportedWhenPrinting -> {});
        long wanted = count;
        long high = end;
        for (long stride = count; wanted > 0 && high >= first; stride = Math.min(2 * stride, end)) {
            long low = Math.max(first, high - stride + 1);
            long matches = 0;
            rows.select(low, high);
            while (nextMatch(rows) != null) {
                matches++;
            }
            if (matches > wanted) {
                rows.select(low, high);
                Row surplus = null;
                for (long i = wanted; i < matches; i++) {
                    surplus = nextMatch(rows);
                }
                return surplus == null ? low : surplus.sequence() + 1;
            }
            wanted -= matches;
            high = low - 1;
        }
        return Math.max(first, high + 1);
    }

    private @Nullable Row nextMatch(RowReader rows) {
        Row row = rows.next();
        while (row != null && !filter.test(row)) {
            row = rows.next();
        }
        return row;
    }

    private static void writeBody(JournalReader journal, RowReader rows, long sequence, Output out) {
        rows.select(sequence, sequence);
        if (rows.next() == null) {
            throw new Failure("sequence " + sequence + " is not stored; the journal has "
                    + StatCommand.describe(new SequenceRange(journal.position().first(), journal.lastSequence())));
        }
        Entry entry = rows.entry();
        if (entry.bodyLength() == 0) {
            Output.error("sequence " + sequence + " has no body; only an infer that had an input has one");
        } else if (Output.isTerminal(1)) {
            throw new IllegalArgumentException("a body is binary; redirect it to a file or a pipe");
        }
        ByteBuffer chunk = ByteBuffer.allocate(64 << 10);
        for (int done = 0; done < entry.bodyLength(); done += chunk.position()) {
            entry.copyTo(
                    entry.headerLength() + done, chunk.clear(), Math.min(chunk.capacity(), entry.bodyLength() - done));
            out.write(chunk.array(), 0, chunk.position());
        }
    }
}
