package io.workerbridge.tools.cli;

import io.workerbridge.journal.JournalException;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.FileSystemException;
import java.util.List;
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
    private static final List<String> COMMANDS =
            List.of("serve", "demo", "dump", "stat", "verify", "repair", "send", "bench", "completion");

    private Main() {}

    public static void main(String[] args) {
        // Looking for Groovy and for converters that no option uses would only slow the start.
        System.setProperty("picocli.disable.closures", "true");
        System.setProperty("picocli.converters.excludes", "java\\.(sql|time)\\..*");
        System.exit(commandLine(args.length > 0 ? args[0] : "").execute(args));
    }

    /** Describing a command to picocli is most of the start-up time, so only the one that was named is described. */
    static CommandLine commandLine(String named) {
        CommandLine line = new CommandLine(new Main());
        for (String name : COMMANDS.contains(named) ? List.of(named) : COMMANDS) {
            line.addSubcommand(name, command(name));
        }
        return line.setExpandAtFiles(false)
                .setCaseInsensitiveEnumValuesAllowed(true)
                .setOverwrittenOptionsAllowed(true)
                .setParameterExceptionHandler((e, args) -> onBadUsage(e.getCommandLine(), e))
                .setExecutionExceptionHandler((e, failed, parsed) -> onFailure(failed, e));
    }

    private static Object command(String name) {
        return switch (name) {
            case "serve" -> new ServeCommand();
            case "demo" -> new DemoCommand();
            case "dump" -> new DumpCommand();
            case "stat" -> new StatCommand();
            case "verify" -> new VerifyCommand();
            case "repair" -> new RepairCommand();
            case "send" -> new SendCommand();
            case "bench" -> new BenchCommand();
            default -> new CompletionCommand();
        };
    }

    private static int onBadUsage(CommandLine line, Exception e) {
        CommandSpec spec = line.getCommandSpec();
        if (spec.parent() == null && line.getParseResult().originalArgs().isEmpty()) {
            line.usage(line.getErr());
        } else {
            List<String> alike =
                    e instanceof CommandLine.UnmatchedArgumentException unknown ? unknown.getSuggestions() : List.of();
            Output.error(Text.reason(e) + (alike.isEmpty() ? "" : "; perhaps " + String.join(" or ", alike)) + " (see '"
                    + spec.qualifiedName() + " --help')");
        }
        return CommandLine.ExitCode.USAGE;
    }

    private static int onFailure(CommandLine line, Exception e) {

        if (e instanceof IllegalArgumentException) {
            return onBadUsage(line, e);
        }
        if (e instanceof FileSystemException file) {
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
            return new String[] {"workerbridge " + Main.class.getPackage().getImplementationVersion()};
        }
    }
}
