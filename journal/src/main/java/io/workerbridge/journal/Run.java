package io.workerbridge.journal;

/**
 * One opening of a journal for writing.
 *
 * @param number its start in epoch microseconds, or one more than the previous run's number if that is larger
 * @param firstSequence the sequence that it gave, or would have given, to its first entry
 */
public record Run(long number, long firstSequence) {}
