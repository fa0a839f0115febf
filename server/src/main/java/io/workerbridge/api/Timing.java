package io.workerbridge.api;

/** When a step ran. The duration is the device's own measure, and may be less than the span. */
public record Timing(long beginNs, long endNs, long durationNs) {
    /** A step that took the whole span. */
    public static Timing between(long beginNs, long endNs) {
        return new Timing(beginNs, endNs, endNs - beginNs);
    }
}
