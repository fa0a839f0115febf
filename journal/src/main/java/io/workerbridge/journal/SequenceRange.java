package io.workerbridge.journal;

/** The sequences from {@code first} to {@code last}, both included. It is empty if {@code last} is the lower. */
public record SequenceRange(long first, long last) {
    /** How many sequences there are. */
    public long size() {
        return Math.max(0, last - first + 1);
    }

    /** Whether there are none. */
    public boolean isEmpty() {
        return last < first;
    }

    @Override
    public String toString() {
        return first == last ? "sequence " + first : "sequences " + first + " to " + last;
    }
}
