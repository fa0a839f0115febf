package io.workerbridge.tools.worker.clockwork;

import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.math.BigInteger;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** A file in libconfig's syntax, as settings with dotted names. Every error names its line. */
public final class LibConfig {
    private static final Pattern SPACE =
            Pattern.compile("[\\s\\h\\x1a]++|(?://|#)[^\\n]*+|/\\*.*?\\*/", Pattern.DOTALL);
    private static final Pattern NAME = Pattern.compile("[A-Za-z*][-\\w*]*+");
    private static final Pattern STRING = Pattern.compile("\"(?:[^\"\\\\\\n]++|\\\\.)*+\"");
    private static final Pattern INTEGER = Pattern.compile("([-+]?)(?:0[xX](\\p{XDigit}++)|(\\d++))(?:LL?|ll?)?");
    private static final Pattern SCALAR = Pattern.compile(
            "(?:" + INTEGER + "|[-+]?(?:\\d++\\.?\\d*+|\\.\\d++)(?:[eE][-+]?\\d++)?" + "|(?i:true|false))(?![\\w.])");
    private static final String GROUP = "a group";
    private static final int MAX_DEPTH = 32;

    private record Value(String text, int line) {}

    private final Map<String, Value> values = new LinkedHashMap<>();
    private final Set<String> read = new HashSet<>();
    private final String text;
    private int position;
    private int line = 1;

    private LibConfig(String text) {
        this.text = text;
    }

    public static LibConfig parse(String text) throws IOException {
        LibConfig config = new LibConfig(text);
        config.settings("", 0);
        if (config.position < text.length()) {
            throw config.expected("a setting's name");
        }
        return config;
    }

    public boolean has(String name) {
        return values.containsKey(name);
    }

    public long integer(String name, long least, long otherwise) throws IOException {
        return has(name) ? integer(name, least) : otherwise;
    }

    public long integer(String name, long least) throws IOException {
        Value value = value(name);
        Matcher parts = INTEGER.matcher(value.text());
        if (parts.matches() && value.text().length() < 100) {
            BigInteger number = parts.group(2) != null
                    ? new BigInteger(parts.group(1) + parts.group(2), 16)
                    : new BigInteger(parts.group(1) + parts.group(3));
            if (number.bitLength() < Long.SIZE && number.longValue() >= least) {
                return number.longValue();
            }
        }
        throw wrong(name, value, "a 64-bit integer of at least " + least);
    }

    public boolean bool(String name, boolean otherwise) throws IOException {
        if (!has(name)) {
            return otherwise;
        }
        Value value = value(name);
        if (!value.text().matches("(?i)true|false")) {
            throw wrong(name, value, "true or false");
        }
        return Boolean.parseBoolean(value.text());
    }

    /** The settings, other than groups, that nobody asked for, each with its line. */
    public List<String> unread() {
        return values.entrySet().stream()
                .filter(setting -> !setting.getValue().text().equals(GROUP) && !read.contains(setting.getKey()))
                .map(setting -> "line " + setting.getValue().line() + ": " + setting.getKey())
                .toList();
    }

    private Value value(String name) throws IOException {
        Value value = values.get(name);
        if (value == null) {
            throw new IOException("it has no setting " + name);
        }
        read.add(name);
        return value;
    }

    private static IOException wrong(String name, Value value, String wanted) {
        return new IOException(
                "line " + value.line() + ": " + name + " must be " + wanted + ", not " + Text.brief(value.text()));
    }

    private void settings(String prefix, int depth) throws IOException {
        for (String name = take(NAME); name != null; name = take(NAME)) {
            int nameLine = line;
            if (has(prefix + name)) {
                throw new IOException("line " + line + ": " + name + " is set twice");
            }
            if (!take('=') && !take(':')) {
                throw expected("'=' or ':' after " + name, nameLine);
            }
            values.put(prefix + name, new Value(readValue(prefix + name, depth), nameLine));
            if (!take(';')) {
                take(',');
            }
        }
    }

    private String readValue(String name, int depth) throws IOException {
        int startLine = line;
        if (depth == MAX_DEPTH) {
            throw new IOException("line " + line + ": groups are nested too deeply");
        }
        if (take('{')) {
            int openedAt = line;
            settings(name + ".", depth + 1);
            if (!take('}')) {
                throw expected("a setting, or '}' to close the group of line " + openedAt);
            }
            return GROUP;
        }
        if (take('[')) {
            return readList(name, ']', depth);
        }
        if (take('(')) {
            return readList(name, ')', depth);
        }
        StringBuilder strings = new StringBuilder();
        for (String part = take(STRING); part != null; part = take(STRING)) {
            strings.append(part);
        }
        String value = strings.isEmpty() ? take(SCALAR) : strings.toString();
        if (value == null) {
            throw expected("a value for " + name, startLine);
        }
        return value;
    }

    private String readList(String name, char close, int depth) throws IOException {
        for (int index = 0; !take(close); index++) {
            readValue(name + "." + index, depth + 1);
            take(',');
        }
        return "a list";
    }

    private boolean take(char symbol) {
        skipSpace();
        boolean found = position < text.length() && text.charAt(position) == symbol;
        position += found ? 1 : 0;
        return found;
    }

    private @Nullable String take(Pattern token) {
        skipSpace();
        Matcher matcher = token.matcher(text).region(position, text.length());
        if (!matcher.lookingAt()) {
            return null;
        }
        position = matcher.end();
        return matcher.group();
    }

    private void skipSpace() {
        Matcher space = SPACE.matcher(text);
        while (space.region(position, text.length()).lookingAt()) {
            line += (int) space.group().chars().filter(c -> c == '\n').count();
            position = space.end();
        }
    }

    private IOException expected(String what) {
        return expected(what, line);
    }

    private IOException expected(String what, int atLine) {
        String rest = text.substring(position, Math.min(text.length(), position + 30))
                .lines()
                .findFirst()
                .orElse("");
        return new IOException("line " + atLine + ": expected " + what + ", but found "
                + (rest.isEmpty() ? "the end" : "'" + Text.printable(rest) + "'"));
    }
}
