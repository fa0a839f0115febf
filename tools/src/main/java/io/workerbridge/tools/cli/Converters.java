package io.workerbridge.tools.cli;

import io.workerbridge.api.ActionType;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.tools.text.Moments;
import io.workerbridge.tools.text.Quantities;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneId;
import java.time.ZonedDateTime;
import java.util.Iterator;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** How options are read. Each turns a mistake into one line about that option. */
public final class Converters {
    private Converters() {}

    /** Looks up an address to listen on. */
    @SuppressWarnings("AddressSelection") // One socket listens on one address.
    public static InetAddress toBind(String host) {
        try {
            return InetAddress.getByName(host);
        } catch (UnknownHostException e) {
            throw new Failure("cannot bind to '" + host + "': it is not an address or a known name", e);
        }
    }

    private abstract static class Checked<T> implements ITypeConverter<T> {
        abstract T parse(String text);

        @Override
        public T convert(String text) {
            try {
                return parse(text);
            } catch (IllegalArgumentException e) {
                throw new TypeConversionException(e.getMessage());
            }
        }
    }

    /** A count of bytes, such as {@code 4GiB}. */
    public static final class Size extends Checked<Long> {
        @Override
        Long parse(String text) {
            return Quantities.parseSize(text);
        }
    }

    /** A duration, such as {@code 1h30m}. */
    public static final class Span extends Checked<Duration> {
        @Override
        Duration parse(String text) {
            return Quantities.parseDuration(text);
        }
    }

    /** The first instant that a time takes in. */
    public static final class Since extends Checked<Instant> {
        @Override
        Instant parse(String text) {
            return Moments.parse(text, ZonedDateTime.now(ZoneId.systemDefault()), false);
        }
    }

    /** The last instant that a time takes in. */
    public static final class Until extends Checked<Instant> {
        @Override
        Instant parse(String text) {
            return Moments.parse(text, ZonedDateTime.now(ZoneId.systemDefault()), true);
        }
    }

    /** A whole number of 0 or more. */
    public static final class Count extends Checked<Long> {
        @Override
        Long parse(String text) {
            if (!text.matches("\\d{1,18}|\\d{1,3}([,_]\\d{3}){1,5}")) {
                throw new IllegalArgumentException("'" + text + "' is not a whole number of 0 or more");
            }
            return Long.parseLong(text.replaceAll("[,_]", ""));
        }
    }

    /**
     * {@code HOST:PORT}, {@code [IPV6]:PORT}, a host alone for the default port, or a port alone for localhost. Nothing
     * is looked up.
     */
    public static final class Address extends Checked<InetSocketAddress> {
        @Override
        InetSocketAddress parse(String text) {
            Matcher parts = Pattern.compile("(?:\\[(.+)]|([^:\\s/]*))(?::(\\d{1,5}))?")
                    .matcher(text.strip().replaceFirst("^\\d+$", ":$0"));
            if (text.isBlank() || !parts.matches()) {
                throw new IllegalArgumentException(
                        "'" + text + "' is not an address; write it like localhost:12345 or [::1]:12345");
            }
            String host = parts.group(1) != null ? parts.group(1) : parts.group(2);
            int port = parts.group(3) == null ? ServerConfig.DEFAULT_PORT : Integer.parseInt(parts.group(3));
            return InetSocketAddress.createUnresolved(host.isEmpty() ? "localhost" : host, port);
        }
    }

    /** A type of action. */
    public static final class Kind extends Checked<ActionType> {
        @Override
        ActionType parse(String text) {
            String wanted = text.replaceAll("[-_]", "");
            return Stream.of(ActionType.values())
                    .filter(type -> type.name().replace("_", "").equalsIgnoreCase(wanted))
                    .findAny()
                    .orElseThrow(() -> new IllegalArgumentException(
                            "'" + text + "' is not an action; there are " + String.join(", ", new Kinds())));
        }
    }

    /** The actions as they are typed, for help and completion. */
    public static final class Kinds implements Iterable<String> {
        public static String asTyped(ActionType type) {
            return type.name().toLowerCase(Locale.ROOT).replace('_', '-');
        }

        @Override
        public Iterator<String> iterator() {
            return Stream.of(ActionType.values()).map(Kinds::asTyped).iterator();
        }
    }
}
