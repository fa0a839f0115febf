/** Calls to the file system, made so that a test can fail any one of them. Internal. */
@NullMarked
package io.workerbridge.journal.disk;

import org.jspecify.annotations.NullMarked;
