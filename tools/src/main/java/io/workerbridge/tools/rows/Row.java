package io.workerbridge.tools.rows;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import java.util.HexFormat;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A result as the tools show it. Its body stays where it is. */
public record Row(long sequence, long timeNs, boolean acknowledged, Result result, int bodyBytes) {
    private static final Map<ActionType, String> NAMES = Stream.of(ActionType.values())
            .collect(Collectors.toMap(type -> type, type -> type.name().toLowerCase(Locale.ROOT)));

    public static String nameOf(ActionType type) {
        return requireNonNull(NAMES.get(type));
    }

    /** In hex and with its prefix, so that no program takes it for a number and rounds it. */
    public static String id(long value) {
        return "0x" + HexFormat.of().toHexDigits(value);
    }

    public boolean isError() {
        return result instanceof Result.Failure;
    }

    public String type() {
        return isError() ? "error" : nameOf(result.ref().type());
    }

    /** From the action's arrival to its result's storing, or -1 if the result does not say. */
    public long latencyNs() {
        ActionRef ref = result.ref();
        // A result that names no action gives the time of its storing for both.
        return ref.controllerId() == 0 && ref.receivedNs() == ref.answeredNs()
                ? -1
                : ref.answeredNs() - ref.receivedNs();
    }
}
