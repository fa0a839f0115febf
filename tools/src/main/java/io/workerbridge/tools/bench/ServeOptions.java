package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.journal.SyncMode;
import io.workerbridge.tools.cli.Converters;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Stack;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

/** The options of {@code bench} that make the command line of a worker which it starts. */
final class ServeOptions {
    private static final String ECHO = "echo";

    @Option(
            names = "--worker",
            paramLabel = "NAME",
            description = "The worker to start; echo by default. Its other options go by --serve-option.")
    private @Nullable String name;

    @Option(
            names = "--setting",
            paramLabel = "NAME=OPTIONS",
            description = "A set of serve's options. Give two to five, to measure them against the first."
                    + " Each turn starts a new worker.")
    private List<String> settings = new ArrayList<>();

    @Option(
            names = "--output",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "The size of the echo worker's output; that of the input by default.")
    private @Nullable Long output;

    @Option(names = "--sync", paramLabel = "interval|always|never", description = "The started worker's sync mode.")
    private @Nullable SyncMode sync;

    @Option(
            names = "--max-journal",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "The started worker's limit; 4GiB by default.")
    private @Nullable Long maxJournal;

    @Option(
            names = "--serve-option",
            paramLabel = "OPTION",
            parameterConsumer = Verbatim.class,
            description = "More for the started worker's command line, such as --serve-option=--warm-up=0.")
    private List<String> serveOptions = new ArrayList<>();

    /** Refuses settings and sizes that cannot work. */
    void check() {
        long names = settings().stream().map(Setting::name).distinct().count();
        if (hasSettings() && (names < 2 || names < settings.size() || names > Plot.COLOURS.size())) {
            throw new IllegalArgumentException("give --setting two to five times, with different names");
        }
        if (output != null && (output > Inputs.MAX_BYTES || !isAlwaysEcho())) {
            throw new IllegalArgumentException("--output needs the echo worker, and must be at most 64MiB");
        }
    }

    boolean areGiven() {
        return sync != null || output != null || maxJournal != null || !serveOptions.isEmpty() || hasSettings();
    }

    boolean namesWorker() {
        return name != null;
    }

    boolean setsOutput() {
        return output != null;
    }

    boolean hasSettings() {
        return !settings.isEmpty();
    }

    /** Those that were named, or else one that adds nothing. */
    List<Setting> settings() {
        return hasSettings() ? settings.stream().map(Setting::parse).toList() : List.of(Setting.NONE);
    }

    List<String> verbatim() {
        return serveOptions;
    }

    boolean isAlwaysEcho() {
        return settings().stream().allMatch(setting -> workerOf(setting).equals(ECHO));
    }

    SyncMode syncMode() {
        return requireNonNullElse(sync, SyncMode.INTERVAL);
    }

    long limitBytes() {
        return requireNonNullElse(maxJournal, 4L << 30);
    }

    String describe() {
        return hasSettings()
                ? "journals"
                : "sync " + lastValue("--sync", Setting.NONE, syncMode().name()).toLowerCase(Locale.ROOT);
    }

    /** A setting's options come last and so win, and its command replaces the common one. */
    List<String> of(Setting setting, List<String> command, long inputBytes, boolean borrows) {
        List<String> options = new ArrayList<>(List.of("--worker", requireNonNullElse(name, ECHO)));
        if (sync != null) {
            options.addAll(List.of("--sync", sync.name().toLowerCase(Locale.ROOT)));
        }
        if (maxJournal != null) {
            options.addAll(List.of("--max-journal", maxJournal.toString()));
        }
        if (output != null && output != inputBytes) {
            options.addAll(List.of("--option", "output-bytes=" + output));
        }
        if (borrows && workerOf(setting).equals(ECHO)) {
            options.addAll(List.of("--option", "borrow=1"));
        }
        options.addAll(addedBy(setting));
        Stream.of(commandIn(setting.options()), command, commandIn(serveOptions))
                .filter(words -> !words.isEmpty())
                .findFirst()
                .ifPresent(
                        words -> Stream.concat(Stream.of("--"), words.stream()).forEach(options::add));
        return options;
    }

    private String workerOf(Setting setting) {
        return lastValue("--worker", setting, requireNonNullElse(name, ECHO));
    }

    private String lastValue(String flag, Setting setting, String otherwise) {
        String value = otherwise;
        String previous = "";
        for (String word : addedBy(setting)) {
            value = previous.equals(flag)
                    ? word
                    : word.startsWith(flag + "=") ? word.substring(flag.length() + 1) : value;
            previous = word;
        }
        return value;
    }

    private List<String> addedBy(Setting setting) {
        return Stream.of(serveOptions, setting.options())
                .flatMap(words -> words.stream().takeWhile(word -> !word.equals("--")))
                .toList();
    }

    private static List<String> commandIn(List<String> words) {
        return words.stream().dropWhile(word -> !word.equals("--")).skip(1).toList();
    }

    /** Takes the next word even if it names one of this command's own options, as {@code --tls-cert} does. */
    static final class Verbatim implements CommandLine.IParameterConsumer {
        @Override
        @SuppressWarnings("JdkObsolete") // The stack is picocli's.
        public void consumeParameters(Stack<String> words, ArgSpec option, CommandSpec command) {
            if (words.isEmpty()) {
                throw new CommandLine.ParameterException(command.commandLine(), "--serve-option needs an option");
            }
            option.<List<String>>getValue().add(words.pop());
        }
    }
}
