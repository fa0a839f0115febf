package io.workerbridge.tools.cli;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.JournalException;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.FileSystemException;
import java.util.List;
import java.util.Optional;
import java.util.ServiceLoader;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;

/** The {@code workerbridge} command. It exits with 0 on success, 1 on failure and 2 on bad usage. */
@Command(
        name = "workerbridge",
        mixinStandardHelpOptions = true,
        scope = CommandLine.ScopeType.INHERIT,
        versionProvider = Main.Version.class,
        usageHelpAutoWidth = false,
        usageHelpWidth = 100,
        sortOptions = false,
        abbreviateSynopsis = true,
        footerHeading = "%nExamples:%n",
        description = "The worker side of Clockwork's controller protocol, with every result journaled.",
        footer = {"  workerbridge demo", "  workerbridge serve --port 12345", "  workerbridge dump --help"})
public final class Main {

    private static final Environment ENVIRONMENT = new Environment(System.getenv());

    private Main() {}

    public static void main(String[] args) {
        // Looking for Groovy and for converters that no option uses would only slow the start.
        System.setProperty("picocli.disable.closures", "true");
        System.setProperty("picocli.converters.excludes", "java\\.(sql|time)\\..*");
        System.exit(run(args));
    }

    private static int run(String[] args) {
        try {
            return commandLine(args.length > 0 ? args[0] : "").execute(ENVIRONMENT.complete(args, Main::commandLine));
        } catch (NoClassDefFoundError e) {
            Output.error(MissingClass.explain(e).orElseThrow(() -> e));
            return CommandLine.ExitCode.SOFTWARE;
        }
    }

    public static String version() {
        return String.valueOf(Main.class.getPackage().getImplementationVersion());
    }

    /** Describing a command to picocli is most of the start-up time, so only the one that was named is described. */
    static CommandLine commandLine(String named) {
        CommandLine line = new CommandLine(new Main());
        List<ServiceLoader.Provider<Subcommand>> commands = ServiceLoader.load(Subcommand.class).stream()
                .filter(command -> nameOf(command).equals(named))
                .findFirst()
                .map(List::of)
                .orElseGet(() -> ServiceLoader.load(Subcommand.class).stream().toList());
        commands.forEach(command -> line.addSubcommand(command.get()));
        return line.setExpandAtFiles(false)
                .setCaseInsensitiveEnumValuesAllowed(true)
                .setOverwrittenOptionsAllowed(true)
                .setExecutionStrategy(Main::execute)
                .setParameterExceptionHandler((e, args) -> onBadUsage(e.getCommandLine(), e))
                .setExecutionExceptionHandler((e, failed, parsed) -> onFailure(failed, e));
    }

    /** Picocli forgives anything before --help, and so would report success for a command that does not exist. */
    private static int execute(CommandLine.ParseResult parsed) {
        if (!parsed.unmatched().isEmpty()) {
            throw new CommandLine.UnmatchedArgumentException(
                    parsed.commandSpec().commandLine(), parsed.unmatched());
        }
        return new CommandLine.RunLast().execute(parsed);
    }

    private static String nameOf(ServiceLoader.Provider<Subcommand> command) {
        return requireNonNull(command.type().getAnnotation(Command.class)).name();
    }

    private static int onBadUsage(CommandLine line, Exception e) {
        CommandSpec spec = line.getCommandSpec();
        if (spec.parent() == null && line.getParseResult().originalArgs().isEmpty()) {
            line.usage(line.getErr());
        } else {
            List<String> alike =
                    e instanceof CommandLine.UnmatchedArgumentException unknown ? unknown.getSuggestions() : List.of();
            Output.error(Text.reason(e) + (alike.isEmpty() ? "" : "; perhaps " + String.join(" or ", alike))
                    + ENVIRONMENT.blame(Text.reason(e)) + " (see '" + spec.qualifiedName() + " --help')");
        }
        return CommandLine.ExitCode.USAGE;
    }

    private static int onFailure(CommandLine line, Exception e) {
        if (e instanceof IllegalArgumentException) {
            return onBadUsage(line, e);
        }
        Optional<String> missing = MissingClass.explain(e);
        if (missing.isPresent()) {
            Output.error(missing.get());
        } else if (e instanceof FileSystemException file) {
            Output.error(file.getFile() + ": " + TextFile.problem(file));
        } else if (e instanceof Failure
                || e instanceof JournalException
                || e instanceof IOException
                || e instanceof UncheckedIOException) {
            Output.error(Text.reason(e));
        } else {
            e.printStackTrace(line.getErr());
            line.getErr().flush();
        }
        return CommandLine.ExitCode.SOFTWARE;
    }

    static final class Version implements CommandLine.IVersionProvider {
        @Override
        public String[] getVersion() {
            return new String[] {"workerbridge " + version()};
        }
    }
}
