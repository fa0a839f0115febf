package io.workerbridge.tools.cli;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.ParseResult;

/** The variables that stand for flags. They become arguments, so that both are read in one way. */
final class Environment {
    private static final String PREFIX = "WORKERBRIDGE_";

    /** The launcher's, the unit's, a child's, and those that Kubernetes sets for a service with a name like ours. */
    private static final Pattern OTHERS = Pattern.compile(
            PREFIX + "(HOME|ARGS|SOCKET|CHILD|PROTOCOL|(.*_)?(SERVICE_(HOST|PORT)|PORT_\\d+_).*)=.*|.*_PORT=tcp://.*");

    private final Map<String, String> variables = new TreeMap<>();

    /** The variables that were used, keyed by their flags. */
    private final Map<String, String> used = new TreeMap<>();

    Environment(Map<String, String> all) {
        all.forEach((name, value) -> {
            if (name.startsWith(PREFIX)
                    && !value.isBlank()
                    && !OTHERS.matcher(name + "=" + value).matches()) {
                variables.put(name, value.strip());
            }
        });
    }

    /**
     * The arguments, with one for each variable whose flag is not among them.
     *
     * @param lines describes the command that it is given the name of, or all of them
     */
    String[] complete(String[] args, Function<String, CommandLine> lines) {
        CommandLine line = variables.isEmpty() || args.length == 0 ? null : lines.apply(args[0]);
        CommandLine command = line == null ? null : line.getSubcommands().get(args[0]);
        Map<String, ArgSpec> settings = command == null ? Map.of() : settingsOf(command);
        if (line == null || command == null || settings.isEmpty()) {
            return args;
        }
        List<String> all = new ArrayList<>(List.of(args));
        command.getCommandSpec().parser().collectErrors(true);
        line.getCommandSpec().parser().collectErrors(true);
        line.parseArgs(args);
        ParseResult given = command.getParseResult();
        variables.forEach((name, value) -> {
            ArgSpec setting = settings.get(name);
            if (setting == null) {
                warnIfUnknown(name, lines.apply(""));
            } else if (!given.matchedArgs().contains(setting)) {
                used.put(setting instanceof OptionSpec option ? option.longestName() : setting.paramLabel(), name);
                all.addAll(setting.isOption() ? 1 : all.size(), arguments(setting, value));
            }
        });
        return all.toArray(String[]::new);
    }

    /** A suffix for an error message, naming the variables that may have caused it. */
    String blame(String problem) {
        List<String> named = used.keySet().stream()
                .filter(flag -> problem.contains("'" + flag + "'")
                        || problem.contains("'" + variables.get(used.get(flag)) + "'"))
                .map(used::get)
                .toList();
        Collection<String> suspects = named.isEmpty() ? used.values() : named;
        return suspects.isEmpty() ? "" : "; the environment gave " + String.join(", ", suspects);
    }

    private static Map<String, ArgSpec> settingsOf(CommandLine command) {
        Map<String, ArgSpec> settings = new HashMap<>();
        FromEnvironment mark = command.getCommand().getClass().getAnnotation(FromEnvironment.class);
        if (mark != null) {
            for (OptionSpec option : command.getCommandSpec().options()) {
                Stream.of(option.names())
                        .filter(name -> name.startsWith("--") && !option.usageHelp() && !option.versionHelp())
                        .limit(1)
                        .forEach(name -> settings.put(
                                PREFIX + name.substring(2).replace('-', '_').toUpperCase(Locale.ROOT), option));
            }
            command.getCommandSpec()
                    .positionalParameters()
                    .forEach(parameters -> settings.put(PREFIX + mark.parameters(), parameters));
        }
        return settings;
    }

    /** One file of variables may serve several commands. */
    private static void warnIfUnknown(String name, CommandLine everyCommand) {
        if (!name.equals(PREFIX + "VERSION")
                && everyCommand.getSubcommands().values().stream()
                        .noneMatch(command -> settingsOf(command).containsKey(name))) {
            Output.error("warning: " + name + " is not a setting; is it spelt right?");
        }
    }

    private static List<String> arguments(ArgSpec setting, String value) {
        String flag = setting instanceof OptionSpec option ? option.longestName() + "=" : "";
        if (!setting.isMultiValue()) {
            return List.of(flag + (setting.typeInfo().isBoolean() ? asBoolean(value) : value));
        }
        String separator = "\\s*[,\\n]\\s*";
        if (setting.typeInfo().isMap()) {
            separator += "(?=[\\w.-]+=)";
        } else if (!setting.auxiliaryTypes()[0].equals(Path.class)) {
            separator = "[,\\s]+";
        }
        // An empty list must be an error. Dropping the flag would turn an empty allow list into no allow list.
        List<String> items =
                Stream.of(value.split(separator)).map(each -> flag + each).toList();
        return items.isEmpty() ? List.of(flag) : items;
    }

    private static String asBoolean(String value) {
        return switch (value.toLowerCase(Locale.ROOT)) {
            case "1", "yes", "on" -> "true";
            case "0", "no", "off" -> "false";
            default -> value;
        };
    }
}
