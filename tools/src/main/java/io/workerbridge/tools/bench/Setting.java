package io.workerbridge.tools.bench;

import io.workerbridge.protocol.Text;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A named set of a worker's options. */
record Setting(String name, List<String> options) {
    static final Setting NONE = new Setting("workerbridge", List.of());

    private static final Pattern FORM = Pattern.compile("(\\w[\\w.-]{0,12})=(.*)", Pattern.DOTALL);
    private static final Pattern WORD = Pattern.compile("(?:[^\\s'\"]++|'[^']*'|\"[^\"]*\")++");
    private static final Pattern QUOTED = Pattern.compile("'([^']*)'|\"([^\"]*)\"");

    /** Reads {@code NAME=OPTIONS}. Spaces separate the options, except within quotes. */
    static Setting parse(String text) {
        Matcher form = FORM.matcher(text);
        if (!form.matches() || !WORD.matcher(form.group(2)).replaceAll("").isBlank()) {
            throw new IllegalArgumentException("'" + Text.brief(text) + "' is not a setting; write it like"
                    + " 'always=--sync always', with a name of up to 13 letters or digits, and quotes in pairs");
        }
        return new Setting(
                form.group(1),
                WORD.matcher(form.group(2))
                        .results()
                        .map(word -> QUOTED.matcher(word.group()).replaceAll("$1$2"))
                        .toList());
    }
}
