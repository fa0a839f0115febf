package io.workerbridge.tools.inspect;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.rows.Row;
import java.time.Duration;
import java.time.Instant;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Predicate;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Option;

/** The options of {@code dump} that choose results. A result must meet them all. */
final class RowFilter implements Predicate<Row> {
    private static final String ERROR = "error";

    @Option(
            names = "--from",
            paramLabel = "SEQUENCE",
            converter = Converters.Count.class,
            description = "Start at this sequence.")
    private long from;

    @Option(
            names = "--to",
            paramLabel = "SEQUENCE",
            converter = Converters.Count.class,
            description = "End with this sequence.")
    private long to = Long.MAX_VALUE;

    @Option(
            names = "--since",
            paramLabel = "TIME",
            converter = Converters.Since.class,
            description =
                    "Only results from then on: 10m, 09:30, yesterday, '2026-03-14 09:26'. Local unless it has a zone.")
    private Instant since = Instant.MIN;

    @Option(
            names = "--until",
            paramLabel = "TIME",
            converter = Converters.Until.class,
            description = "Only results up to then.")
    private Instant until = Instant.MAX;

    @Option(
            names = "--action-id",
            paramLabel = "ID",
            split = ",",
            description = "Only results of actions with these ids.")
    private Set<Integer> actionIds = new HashSet<>();

    @Option(names = "--errors", description = "Only error results.")
    private boolean errorsOnly;

    @Option(
            names = {"--unacknowledged", "--unacked"},
            description = "Only what no controller has acknowledged.")
    private boolean unacknowledgedOnly;

    @Option(
            names = "--type",
            paramLabel = "TYPE",
            split = ",",
            converter = Type.class,
            completionCandidates = Converters.Kinds.class,
            description = "Only results of these actions, failed or not: ${COMPLETION-CANDIDATES}. Or error.")
    private Set<String> types = new HashSet<>();

    static final class Type implements ITypeConverter<String> {
        @Override
        public String convert(String name) {
            return name.matches("(?i)errors?") ? ERROR : Row.nameOf(new Converters.Kind().convert(name));
        }
    }

    long first(JournalReader journal) {
        if (since.isAfter(Instant.now())) {
            Output.error("--since is in the future: " + since);
        }
        if (from > to || since.isAfter(until)) {
            throw new IllegalArgumentException(from > to ? "--from is past --to" : "--since is later than --until");
        }
        long oldest = since.getEpochSecond() <= 0
                ? journal.firstSequence()
                : journal.firstSequenceSince(NANOSECONDS.convert(Duration.between(Instant.EPOCH, since)));
        return Math.max(Math.max(from, oldest), unacknowledgedOnly ? journal.acknowledgedSequence() + 1 : 0);
    }

    long last() {
        return to;
    }

    @Override
    public boolean test(Row row) {
        Instant time = Instant.ofEpochSecond(0, row.timeNs());
        return !time.isBefore(since)
                && !time.isAfter(until)
                && (!errorsOnly || row.isError())
                && (!unacknowledgedOnly || !row.acknowledged())
                && (actionIds.isEmpty() || actionIds.contains(row.result().actionId()))
                && (types.isEmpty()
                        || types.contains(row.type())
                        || types.contains(Row.nameOf(row.result().ref().type())));
    }
}
