/** The bytes in a segment, in each journal format, and the scanner that reads them without Chronicle. Internal. */
@NullMarked
package io.workerbridge.journal.format;

import org.jspecify.annotations.NullMarked;
