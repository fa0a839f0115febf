package io.workerbridge.tools.cli;

import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** Prints the script by which a shell completes the command. */
@Command(
        name = "completion",
        description = "Prints a completion script for bash and zsh.",
        footer = "  source <(workerbridge completion)")
public final class CompletionCommand implements Subcommand {
    @Override
    public Integer call() {
        try (Output out = new Output()) {
            out.line(AutoComplete.bash("workerbridge", Main.commandLine("")));
        }
        return CommandLine.ExitCode.OK;
    }
}
