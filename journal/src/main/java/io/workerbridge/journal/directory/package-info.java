/** The names in a journal's directory, its two state files and its lock. Internal. */
@NullMarked
package io.workerbridge.journal.directory;

import org.jspecify.annotations.NullMarked;
