package io.workerbridge.protocol;

/** The API has no unsigned numbers: what does not fit becomes the largest value, which means "no limit". */
final class Unsigned {
    private Unsigned() {}

    static long fromWire(long value) {
        return value < 0 ? Long.MAX_VALUE : value;
    }

    static int fromWire32(long value) {
        return (int) value < 0 ? Integer.MAX_VALUE : (int) value;
    }

    static long toWire(long value) {
        return value == Long.MAX_VALUE ? -1 : Math.max(0, value);
    }

    /** Moves an instant to another clock. "At once" and "no deadline" are the same on every clock. */
    static long shift(long instantNs, long byNs) {
        if (instantNs <= 0 || instantNs == Long.MAX_VALUE) {
            return instantNs;
        }
        return byNs > Long.MAX_VALUE - instantNs ? Long.MAX_VALUE : Math.max(1, instantNs + byNs);
    }
}
