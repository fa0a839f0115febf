package io.workerbridge.tools.inspect;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.api.Tags;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.rows.Row;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.time.Duration;
import java.time.Instant;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.Set;
import java.util.Stack;
import java.util.function.Predicate;
import picocli.CommandLine.IParameterConsumer;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;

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

    @Option(
            names = "--key",
            paramLabel = "KEY",
            parameterConsumer = Key.class,
            description = "Only results of jobs with this key, with their tracebacks. May be repeated.")
    private Set<String> keys = new HashSet<>();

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

    /** Takes the next argument whatever it looks like, since a key may be any text. */
    static final class Key implements IParameterConsumer {
        @Override
        public void consumeParameters(Stack<String> arguments, ArgSpec option, CommandSpec command) {
            if (arguments.isEmpty() || arguments.peek().isEmpty()) {
                throw new ParameterException(command.commandLine(), "--key needs a key that is not empty");
            }
            option.<Set<String>>getValue().add(asStored(arguments.pop()));
        }

        /** The Python client sends the hash of a key that is too long. */
        private static String asStored(String key) {
            byte[] bytes = key.getBytes(UTF_8);
            try {
                return bytes.length <= Tags.MAX_NAME_BYTES
                        ? key
                        : "sha256:"
                                + HexFormat.of()
                                        .formatHex(MessageDigest.getInstance("SHA-256")
                                                .digest(bytes));
            } catch (NoSuchAlgorithmException e) {
                throw new IllegalStateException(e);
            }
        }
    }

    boolean hasKeys() {
        return !keys.isEmpty();
    }

    long first(JournalReader journal) {
        if (since.isAfter(Instant.now())) {
            Output.error("--since is in the future: " + since);
        }
        if (from > to || since.isAfter(until)) {
            throw new IllegalArgumentException(from > to ? "--from is past --to" : "--since is later than --until");
        }
        long oldest = since.getEpochSecond() <= 0
                ? journal.position().first()
                : journal.firstSequenceSince(NANOSECONDS.convert(Duration.between(Instant.EPOCH, since)));
        return Math.max(
                Math.max(from, oldest), unacknowledgedOnly ? journal.position().acknowledged() + 1 : 0);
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
                && (keys.isEmpty() || keys.contains(row.result().ref().tags().key()))
                && (types.isEmpty()
                        || types.contains(row.type())
                        || types.contains(Row.nameOf(row.result().ref().type())));
    }
}
