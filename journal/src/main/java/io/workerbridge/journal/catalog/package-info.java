/** What the threads of a running journal share: its segments and its sequences. Internal. */
@NullMarked
package io.workerbridge.journal.catalog;

import org.jspecify.annotations.NullMarked;
