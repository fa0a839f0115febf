/** Salvages a damaged journal that no writer has open. */
@NullMarked
package io.workerbridge.journal.repair;

import org.jspecify.annotations.NullMarked;
