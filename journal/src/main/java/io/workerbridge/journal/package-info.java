/**
 * Durable, numbered, checksummed entries in a Chronicle Queue. This package has the types that the parts share. Start
 * reading at {@code running.Journal}, or at {@code reader.JournalReader}. Nothing here knows what an entry means.
 *
 * <p>An embedder needs only {@code SyncMode}, {@code JournalException} and {@code JournalDamagedException}. The other
 * types, and all the packages below, may change in any release.
 */
@NullMarked
package io.workerbridge.journal;

import org.jspecify.annotations.NullMarked;
