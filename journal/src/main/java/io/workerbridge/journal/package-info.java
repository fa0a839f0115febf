/**
 * Durable, numbered, checksummed entries. One {@link io.workerbridge.journal.Journal} writes a directory, and any
 * number of {@link io.workerbridge.journal.JournalReader}s may look on. Nothing here knows what an entry means.
 */
@NullMarked
package io.workerbridge.journal;

import org.jspecify.annotations.NullMarked;
