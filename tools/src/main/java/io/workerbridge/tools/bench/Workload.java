package io.workerbridge.tools.bench;

import java.util.Locale;

/**
 * What to send, and how.
 *
 * @param window the actions in flight when pipelined
 * @param rate the actions a second at a fixed rate
 * @param count the results in a replay
 */
record Workload(Mode mode, Inputs inputs, int window, long rate, long count) {
    /** How actions are paced. */
    enum Mode {
        CLOSED,
        PIPELINED,
        FIXED_RATE,
        REPLAY,
        FIRST_SECOND,
        SWEEP;

        String label() {
            return name().toLowerCase(Locale.ROOT).replace('_', '-');
        }
    }

    Workload {
        if (window < 1 || window > Driver.MAX_IN_FLIGHT || rate < 1 || count < 1 || count > Integer.MAX_VALUE) {
            throw new IllegalArgumentException(
                    "--window must be from 1 to " + Driver.MAX_IN_FLIGHT + ", and --rate and --count positive");
        }
    }

    static Workload pipelined(Inputs inputs, int window) {
        return new Workload(Mode.PIPELINED, inputs, window, 1, 1);
    }

    Workload oneAtATime() {
        return new Workload(Mode.CLOSED, inputs, 1, 1, 1);
    }

    Workload at(long perSecond) {
        return new Workload(Mode.FIXED_RATE, inputs, 1, perSecond, 1);
    }

    String describe() {
        return (inputs.areInfers() ? "Infer, " : "ClearCache, ")
                + switch (mode) {
                    case CLOSED -> "one at a time";
                    case PIPELINED -> inFlight() + " in flight";
                    case FIXED_RATE -> rate + " a second";
                    case REPLAY -> "replay of " + count;
                    case FIRST_SECOND -> rate + " a second, in the first second after a start";
                    case SWEEP -> "at rising rates";
                };
    }

    boolean isPaced() {
        return mode == Mode.FIXED_RATE || mode == Mode.FIRST_SECOND;
    }

    /** The most that may be in flight. Inputs are held until answered, so large ones are fewer. */
    int inFlight() {
        int wanted = switch (mode) {
            case CLOSED, SWEEP -> 1;
            case PIPELINED, REPLAY -> window;
            case FIXED_RATE, FIRST_SECOND -> Driver.MAX_IN_FLIGHT;
        };
        return Math.max(1, Math.min(wanted, (200 << 20) / Math.max(1, inputs.meanBytes())));
    }
}
