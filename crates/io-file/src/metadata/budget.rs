use super::Metadata;

/// How much of [`Metadata`]'s limits is used. A refusal names what would pass them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget {
    item_count: usize,
    text_len: usize,
    picture_len: usize,
}

impl Budget {
    /// Counts an item.
    pub(crate) fn spend(
        &mut self,
        text_len: usize,
        picture_len: usize,
    ) -> Result<(), &'static str> {
        if self.item_count == Metadata::MAX_ITEM_COUNT {
            return Err("items past the limit of 10,000");
        }
        if picture_len > Metadata::MAX_PICTURE_LEN - self.picture_len {
            return Err("pictures past the limit of 16 MB");
        }
        self.spend_text(text_len)?;
        self.item_count += 1;
        self.picture_len += picture_len;
        Ok(())
    }

    /// Counts more text for an item that has been counted.
    pub(super) fn spend_text(&mut self, len: usize) -> Result<(), &'static str> {
        if len > Metadata::MAX_TEXT_LEN - self.text_len {
            return Err("text past the limit of 1 MiB");
        }
        self.text_len += len;
        Ok(())
    }
}
