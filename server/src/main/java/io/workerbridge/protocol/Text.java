package io.workerbridge.protocol;

import java.net.InetSocketAddress;
import java.util.HexFormat;
import java.util.Objects;
import java.util.stream.Stream;

/** Keeps other people's text harmless in a log or a terminal. */
public final class Text {
    private static final int LONGEST_BRIEF = 1000;

    private Text() {}

    /** The text on one line, with whatever could move the cursor or hide its neighbours written as an escape. */
    public static String printable(String text) {
        StringBuilder out = new StringBuilder(text.length());
        for (int i = 0; i < text.length(); i++) {
            char c = text.charAt(i);
            switch (c) {
                case '\n' -> out.append("\\n");
                case '\r' -> out.append("\\r");
                case '\t' -> out.append("\\t");
                default -> {
                    if (isInvisible(c)) {
                        out.append("\\u").append(HexFormat.of().toHexDigits(c));
                    } else {
                        out.append(c);
                    }
                }
            }
        }
        return out.toString();
    }

    /** The printable start of a text that may be of any length. */
    public static String brief(String text) {
        return printable(text.length() <= LONGEST_BRIEF ? text : text.substring(0, LONGEST_BRIEF) + "...");
    }

    /** An exception's message, or its name if it has none. */
    public static String reason(Throwable thrown) {
        String name = thrown.getClass().getSimpleName();
        try {
            return brief(Objects.requireNonNullElse(thrown.getMessage(), name));
        } catch (Throwable e) {
            return name;
        }
    }

    /** A throwable's class and message, whatever its own methods do. */
    public static String describe(Throwable thrown) {
        try {
            return brief(thrown.toString());
        } catch (Throwable e) {
            return thrown.getClass().getName();
        }
    }

    /** The same on one line with the place where it was thrown. */
    public static String withOrigin(Throwable thrown) {
        try {
            return describe(thrown) + ", at "
                    + Stream.of(thrown.getStackTrace()).limit(4).toList();
        } catch (Throwable e) {
            return describe(thrown);
        }
    }

    /** An address as people write it. */
    public static String address(InetSocketAddress address) {
        String host = address.isUnresolved()
                ? address.getHostString()
                : address.getAddress().getHostAddress();
        return (host.contains(":") ? "[" + host + "]" : host) + ":" + address.getPort();
    }

    private static boolean isInvisible(char c) {
        int type = Character.getType(c);
        return type == Character.CONTROL
                || type == Character.FORMAT
                || type == Character.LINE_SEPARATOR
                || type == Character.PARAGRAPH_SEPARATOR;
    }
}
