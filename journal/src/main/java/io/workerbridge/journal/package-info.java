/**
 * Durable, numbered, checksummed entries. One {@link io.workerbridge.journal.Journal} writes a directory, and any
 * number of {@link io.workerbridge.journal.JournalReader}s may look on. Nothing here knows what an entry means.
 *
 * <p>An embedder needs only {@code SyncMode}, {@code JournalException} and {@code JournalDamagedException}. The other
 * types are public so that the server and the tools can use them, and may change in any release.
 */
@NullMarked
package io.workerbridge.journal;

import org.jspecify.annotations.NullMarked;
